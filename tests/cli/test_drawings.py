"""`crowdfv mesh` and scenario files on a drawing of walls: two rooms of 10 x 6 m, side by side, in cm."""

import json
import shlex
from pathlib import Path

import ezdxf
import numpy as np
import pytest
from matplotlib import pyplot
from support.drawing import lines

import crowdfv as cf
from crowdfv.cli.main import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    def run(line):
        code = main([*shlex.split(line), "--json"])
        return code, json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    document = ezdxf.new(units=0)
    for x in (-2000, 0):
        ring = [(1000, 200), (1000, 0), (0, 0), (0, 600), (1000, 600), (1000, 300)]
        lines(document.modelspace(), "Level 1", *(np.add(ring, (x, 0))))
    lines(document.modelspace(), "_$grid$", (0, -100), (1000, -100))
    document.saveas("my plan.dxf")
    return run


def test_unknown_layers_are_drawn_and_the_advice_leads_to_the_floor(command):
    code, told = command("mesh 'my plan.dxf' --size 1")
    assert code == 2 and "layers=" not in told["error"]
    assert Path("my plan-mesh.png").read_bytes().startswith(b"\x89PNG")
    next_command = told["error"].splitlines()[-1].strip().removeprefix("crowdfv ")
    assert next_command == "mesh 'my plan.dxf' --layers 'Level 1=walls' --size 1.0"

    code, told = command(next_command)
    assert code == 2 and "30 x 6 m with --unit cm" in told["warnings"][0]

    code, told = command(f"{next_command} --unit cm")
    assert code == 0 and told["area"] == pytest.approx(120, abs=0.2)
    assert "such as --inside " in told["warnings"][0] and "inside=" not in str(told["notes"])


@pytest.mark.parametrize("point", ["--inside -15 3", "--inside=-15,3"])
def test_a_point_inside_and_what_it_drops(command, point):
    code, told = command(f"mesh 'my plan.dxf' --layers 'level 1=WALLS,_*=ignore' --unit cm {point} -o a.svg")
    assert (code, told["warnings"]) == (0, [])
    assert told["area"] == pytest.approx(60, abs=0.1)
    assert told["curve_lengths"] == pytest.approx({"exit_1": 1}, abs=0.01)
    assert all(label in Path("a.svg").read_text("utf-8") for label in ("exit_1", "out of reach"))
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("mesh door --inside 1 1", "are for .dxf and .wkt"),
        ("mesh 'my plan.dxf' --inside 1", "two numbers"),
        ("mesh 'my plan.dxf' --layers Level*=wall", "Did you mean 'walls'"),
        ("mesh 'my plan.dxf' --layers Level*=walls --unit cm --inside 500 300", "--inside 500 300 is"),
    ],
)
def test_mistakes(command, line, advice):
    code, told = command(line)
    assert code == 2 and advice in told["error"]


def test_a_scenario_file_takes_roles_and_a_point_inside(command):
    Path("s.toml").write_text(
        'model = "Hughes"\nsize = 1\n[geometry]\ntype = "load_plan"\npath = "my plan.dxf"\nunit = "cm"\n'
        'inside = [5, 3]\nlayers = { "Level 1" = "walls" }\n[[crowds]]\npeople = 10\n'
    )
    assert command("mesh s.toml")[1]["area"] == pytest.approx(60, abs=0.1)
    assert command("run s.toml")[1]["status"] == "empty"
    plan = cf.load_plan("my plan.dxf", unit="cm", layers={"Level 1": "walls"}, inside=(5, 3))
    assert cf.load_result("s.h5").scenario.geometry == plan
