"""`make validate` fails on any change of verdict. The claims here are made up."""

from pathlib import Path

import pytest
from support.validation_table import read_table, verdict_in
from support.verdicts import read_verdicts, topics_in, validate

ROOT = Path(__file__).parents[1]
PREAMBLE = "from support.verdicts import Skipped\nfrom validation.claims import Claim\ndef claims():\n"
DOORS = [("|w| ≤ 1: always", True), ("jams", False), ("flows", True)]
SKIP = "raise Skipped('no data')"


@pytest.fixture
def topic(tmp_path):
    """Writes a topic from pairs of a claim and its verdict, and from statements."""

    def write(name, steps, measured="before"):
        lines = [
            step if isinstance(step, str) else f"yield Claim({step[0]!r}, 'a', 'b', {measured!r}, {step[1]})"
            for step in steps
        ]
        (tmp_path / f"{name}.py").write_text(PREAMBLE + "".join(f"    {line}\n" for line in lines), "utf-8")

    return write


@pytest.fixture
def table(tmp_path):
    return tmp_path / "table.md"


@pytest.fixture
def run(tmp_path, table, topic):
    """Validates two topics whose verdicts are known."""
    topic("doors", DOORS)
    topic("wide_stairs", [("climbs", True)])
    assert validate(tmp_path, table, accept=True) == []
    return lambda *topics, accept=False: validate(tmp_path, table, topics, accept)


def test_a_known_failure_passes_and_a_topic_rewrites_only_its_rows(run, topic, table):
    before = table.read_text("utf-8")
    topic("doors", DOORS, "after")
    topic("wide_stairs", [("climbs", False)], "after")
    assert run("doors") == []
    assert table.read_text("utf-8") == before.replace("before", "after", len(DOORS))
    assert before.startswith("### Doors\n") and "\n\n### Wide stairs\n" in before


@pytest.mark.parametrize(
    ("steps", "fault"),
    [
        ([*DOORS[:2], ("flows", False)], "holds -> FAILS: flows"),
        ([DOORS[0], ("jams", True), DOORS[2]], "FAILS -> holds: jams"),
        (DOORS[:2], "holds -> vanished: flows"),
        (DOORS[::2], "FAILS -> vanished: jams"),
        ([*DOORS, ("locks", False)], "new -> FAILS: locks"),
        ([*DOORS, ("locks", True)], "new -> holds: locks"),
        ([DOORS[1], SKIP], "holds -> vanished: |w| ≤ 1: always"),
    ],
)
def test_a_change_fails_until_it_is_accepted(run, topic, steps, fault):
    topic("doors", steps)
    assert run() == run() == [f"doors: {fault}"]
    assert run("doors", accept=True) == run() == []


@pytest.mark.parametrize("last", ["1 / 0", "raise SystemExit(0)", "not Python at all", DOORS[0]])
def test_a_crash_is_never_accepted_and_spares_the_other_topics(run, topic, table, tmp_path, last):
    before = table.read_text("utf-8")
    topic("doors", [DOORS[0], last], "after")
    topic("wide_stairs", [("climbs", True)], "after")
    (fault,) = run(accept=True)
    assert fault.startswith("doors: crashed")
    assert table.read_text("utf-8") == "after".join(before.rsplit("before", 1))
    assert read_verdicts(tmp_path / "known" / "doors.txt") == dict(DOORS)


@pytest.mark.parametrize("measured", [0, 1])
def test_skipped_claims_keep_their_rows_and_verdicts(run, topic, table, tmp_path, measured):
    before = table.read_text("utf-8")
    topic("doors", [*DOORS[:measured], SKIP], "after")
    assert run() == run(accept=True) == []
    assert table.read_text("utf-8") == before.replace("before", "after", measured)
    assert read_verdicts(tmp_path / "known" / "doors.txt") == dict(DOORS)


def test_a_missing_topic_or_a_mistyped_verdict_fails(run, tmp_path):
    assert run("door") == ["There is no topic 'door'. Choose from doors, wide_stairs."]
    (tmp_path / "doors.py").unlink()
    (tmp_path / "known" / "wide_stairs.txt").write_text("hold: climbs\n")
    mistyped, vanished = run()
    assert "'hold: climbs'" in mistyped and vanished.startswith("doors: the topic has vanished")


def test_the_manuals_table_shows_the_known_verdicts():
    folder, sections = ROOT / "tests" / "validation", read_table(ROOT / "docs" / "validation-table.md")
    known = {name: read_verdicts(folder / "known" / f"{name}.txt") for name in topics_in(folder)}
    assert {name: dict(map(verdict_in, rows)) for name, rows in sections.items()} == known
