"""The commands, called as the shell calls them."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import crowdfv as cf
from crowdfv.cli.main import main

# Exact: until the crowd's tail comes, a congested door passes the capacity, which is 1/4.
QUEUE = """\
until = 2
save_every = 1
geometry = { type = "interval", a = 0, b = 4, cells = 20 }
boundaries.right = "Exit"
[model]
type = "Hughes"
diagram = { type = "Greenshields", speed = 1, max_density = 1 }
route = { type = "Direction", vector_or_function = 1 }
[[crowds]]
density = 0.75
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """The exit code and the JSON of a command, run beside queue.toml."""

    def run(line):
        code = main([*line.split(), "--json"])
        return code, json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    monkeypatch.chdir(tmp_path)
    Path("queue.toml").write_text(QUEUE)
    return run


def test_help_imports_nothing_heavy():
    call = [sys.executable, "-X", "importtime", "-m", "crowdfv", "run", "--help"]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    assert "--overwrite" in done.stdout and "crowdfv.cli.parser" in done.stderr
    assert not [name for name in ("numpy", "pydantic", "h5py") if name in done.stderr]


def test_run_and_report(command, capsys, monkeypatch):
    code, told = command("run queue.toml")
    assert (code, told["status"], told["files"]) == (0, "time", ["queue.h5"])
    assert told["passed"] == pytest.approx({"right": 0.5}) and told["evacuation_time"] is None
    code, refused = command("run queue.toml")
    assert code == 2 and "--overwrite" in refused["error"]
    assert main(["run", "queue.toml", "--overwrite"]) == 0
    assert capsys.readouterr().out == f"{cf.load_result('queue.h5')}\nWrote queue.h5\n"
    monkeypatch.setattr("crowdfv.output.report.SLIDES", 2)
    code, told = command("report queue.h5 --title Queue --export count.csv")
    assert (code, told["files"]) == (0, ["queue.html", "count.csv"])
    assert "<title>Queue" in Path("queue.html").read_text() and Path("count.csv").stat().st_size
    code, told = command("report queue.h5 queue.h5 --names one two")
    assert (code, told["files"], list(told["results"])) == (0, ["comparison.html"], ["one", "two"])
    assert "<th>one</th><th>two</th>" in Path("comparison.html").read_text(encoding="utf-8")
    assert "--names" in command("report queue.h5 queue.h5")[1]["error"]
    assert "one result" in command("report queue.h5 queue.h5 --export count.csv")[1]["error"]


def test_ctrl_c_and_resume(command, monkeypatch):
    step, before = cf.Run.step, signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(cf.Run, "step", lambda run: (step(run), signal.raise_signal(signal.SIGINT)))
            code, told = command("run queue.toml -o cut.h5")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (code, told["status"], told["steps"]) == (130, "interrupted", 1)
    Path("queue.toml").rename("cut.toml")
    assert command("resume cut.h5") == command("run cut.toml --overwrite")


def test_a_stall_is_exit_code_1(command):
    Path("jam.toml").write_text(QUEUE.replace("until = 2", "").replace("function = 1", "function = -1"))
    code, told = command("run jam.toml")
    assert (code, told["status"], told["warnings"]) == (1, "stalled", [told["message"]])


def test_mesh(command):
    code, told = command("mesh door --size 1 --set door_width=2")
    assert (code, told["area"], told["curve_lengths"]["exit"]) == pytest.approx((0, 100, 2))
    assert Path("door-mesh.png").read_bytes().startswith(b"\x89PNG")
    assert command("mesh queue.toml -o line.svg")[1]["cells"] == 20
    assert "right" in Path("line.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run gone.toml", "does not exist"),
        ("run queue.h5", "is a result"),
        ("run queue.toml -o queue.toml --overwrite", "with .h5"),
        ("run queue.toml -o queue.toml/a.h5", "Cannot write"),
        ("resume queue.toml", "no result file"),
        ("report gone.h5", "does not exist"),
        ("mesh dor", "'door.geo'"),
        ("mesh door -o door.geo", ".png"),
    ],
)
def test_bad_input_is_exit_code_2(command, line, message):
    code, told = command(line)
    assert code == 2 and message in told["error"]
    assert [path.read_text() for path in Path().iterdir()] == [QUEUE]


@pytest.mark.parametrize(
    "line", ["", "walk", "run a.toml --size 0,5", "run a.toml --size nan", "mesh a --set b"]
)
def test_so_are_bad_arguments(line, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(line.split())
    assert "usage: crowdfv" in capsys.readouterr().err


def test_converge(command):
    code, told = command("converge queue.toml --sizes 0.1 0.05 0.025 --measure passed.right --jobs 1")
    assert (code, told["verdict"]) == (0, "converging")
    assert [row["cells"] for row in told["rows"]] == [40, 80, 160]
    assert told["answers"]["passed.right"]["value"] == pytest.approx(0.5)
    assert command("converge queue.toml --sizes 0.1")[0] == 2
