import numpy as np
import pytest
from support import UNIT, box
from support.known_answers import queue

import crowdfv as cf
from crowdfv.studies import measures
from crowdfv.studies.store import digest

DOOR = cf.Scenario("door", cf.Hughes(UNIT), [cf.Crowd(density=0.3)], size=1, parameters={"side": 4})


def sweep(*arguments, **options):
    return cf.sweep(*arguments, executor=1, **options)


@pytest.fixture
def runs(monkeypatch):
    """The scenarios that have been run."""
    seen, simulate = [], measures.simulate
    monkeypatch.setattr(measures, "simulate", lambda s, **options: seen.append(s) or simulate(s, **options))
    return seen


def test_the_flow_is_the_doors_capacity_for_each_width_and_speed():
    table = sweep(
        DOOR, {"door_width": [0.5, 1], "model.diagram.speed": np.array([1, 2])}, measure="flow.exit"
    )
    assert table.columns == ["door_width", "model.diagram.speed", "flow.exit", "status", "error"]
    assert table["flow.exit"] == pytest.approx(
        table["door_width"] * table["model.diagram.speed"] / 4, rel=0.03
    )
    assert table.best(greatest=True) == table.rows[-1]
    assert len(table.plot().lines) == 2


def test_crowds_and_an_exit_that_is_not_listed():
    cases = [{"crowds[0].density": 0.2, "exit.capacity": 0.05}, {"density": 0.4, "capacity": 0.1}]
    assert sweep(DOOR, cases)["evacuation_time"] == pytest.approx(0.99 * 64, rel=0.02)


def test_whole_parts_their_fields_and_sizes_together(runs):
    diagrams = [cf.Triangular(1, 1, 5), cf.Triangular(2, 1, 5)]
    models = [cf.Hughes(diagram, cf.Direction(1)) for diagram in diagrams]
    table = sweep(queue(), {"model": models, "critical_density": [6], "max_density": [7], "size": [2]})
    assert [run.model.diagram for run in runs] == [cf.Triangular(1, 6, 7), cf.Triangular(2, 6, 7)]
    assert len(runs[0].mesh.cells) == 15
    assert table.as_dict()["rows"][0]["model"].startswith("Hughes(")


def test_a_failed_case_loses_no_other():
    def fragile(result):
        return 1 / round(result.inside(0) - 20)

    with pytest.warns(cf.CrowdWarning, match="3 of 4 cases failed"):
        table = sweep(queue(), {"people": [-1, 10, 20, 1000]}, measure=fragile)
    assert list(table["status"]) == ["failed", "empty", "failed", "failed"]
    assert table["fragile"][1] == -0.1
    assert "Case 3: ZeroDivisionError" in str(table)
    assert "More people than fit" in table["error"][3]


def test_a_room_that_cannot_be_meshed_loses_no_other():
    with pytest.warns(cf.CrowdWarning, match="door_width must lie between"):
        assert list(sweep(DOOR, {"door_width": [9, 2]})["status"]) == ["failed", "empty"]


def test_an_interrupted_sweep_goes_on_from_its_store(tmp_path, runs, monkeypatch):
    values, store, simulate = {"people": [10, 20, 30]}, tmp_path / "new" / "cases.jsonl", measures.simulate

    def ctrl_c(run):
        if run.scenario.crowds[0].people == 30:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.warns(cf.CrowdWarning, match="after 2 of 3"):
        patch.setattr(measures, "simulate", lambda s, **_: simulate(s, callbacks=[ctrl_c]))
        assert list(sweep(queue(), values, store=store)["status"]) == ["empty", "empty", "interrupted"]
    store.write_bytes(store.read_bytes()[:-9])  # as if killed while it wrote the second case
    runs.clear()
    resumed = sweep(queue(), values, store=store)
    assert [run.crowds[0].people for run in runs] == [20, 30]
    assert resumed.rows == sweep(queue(), values, store=store).rows
    assert len(runs) == 2
    assert resumed.rows == sweep(queue(), values).rows
    assert sweep(queue(capacity=0.5), values, store=store).rows != resumed.rows


def test_a_digest_follows_a_functions_code_and_what_it_uses():
    def made(source, factor):
        space = {"np": np, "factor": factor}
        exec(source, space)
        return digest(cf.Crowd(density=space["f"]))

    source = "def f(x): return [factor * np.sin(x) for _ in 'a'][0]"
    assert made(source, 1) == made("\n\n" + source, 1)
    assert len({made(source, 1), made(source, 2), made(source.replace("sin", "cos"), 1)}) == 3


def test_another_file_is_not_taken_for_a_store(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(cf.CrowdError, match="something other than a sweep"):
        sweep(queue(), {"people": [1]}, store=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"door_widht": [1, 2]}, "Did you mean 'door_width'"),
        ({"model.diagram.sped": [1]}, "Did you mean 'model.diagram.speed'"),
        ({"speed": [1], "diagram.speed": [2]}, "given twice"),
        ({"speed": 1}, "Give a list for each name"),
        ({"speed": []}, "no case"),
        ({}, "no case"),
        ([1, 2], "no case"),
        (dict.fromkeys("abcdefg", range(10)), "10,000,000 cases"),
    ],
)
def test_bad_input_is_refused_before_any_run(values, words, runs):
    with pytest.raises(cf.CrowdError, match=words):
        sweep(DOOR, values)
    assert not runs


def test_a_name_with_two_meanings_is_refused():
    with pytest.raises(cf.CrowdError, match=r"'crowds\.0\.people' or 'crowds\.1\.people'"):
        sweep(queue().replace(crowds=[cf.Crowd(people=1)] * 2), {"people": [1]})


def test_a_rings_diagram_is_the_given_one():
    table = cf.fundamental_diagram(cf.Hughes(), [0.5, 2, 5], 1)
    assert table["speed"] == pytest.approx(cf.Weidmann().speed_at([0.5, 2, 5]), rel=1e-4)


def test_an_inflows_diagram_rises_to_the_capacity():
    model, rules = cf.Hughes(UNIT, cf.Direction((1, 0))), {"left": cf.Inflow(rate=1)}
    table = cf.fundamental_diagram(cf.Scenario(box(4, 2, 0.4), model, (), rules, until=80), [0.2, 0.8], 1)
    assert table["flux"] == pytest.approx([0.16, 0.25], rel=0.01)
