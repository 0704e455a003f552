"""A thousand tracers in whole runs, against the head count and PedPy. `-s` prints the manual's figures."""

import numpy as np
import pedpy
import pytest
import shapely
from support import four_door_hall
from support.buildings import tower
from support.tracer_cases import gap, moves, sampling_error

import crowdfv as cf
from crowdfv.numerics.mesh.levels import outlines

pytestmark = pytest.mark.slow

LATE = [cf.Crowd(people=60, floor=floor, delay=(0, 30), speed=(0.8, 1.5)) for floor in (1, 2)]
CASES = {  # the room, the crowds, the exit's floor, its name and a line along it
    "RiMEA 9": (four_door_hall(), cf.Crowd(people=1000), None, "exit_south", [(0, 0), (30, 0)]),
    "hall": ("hall", cf.Crowd(people=300, region="start"), None, "exit", [(24, -2), (24, 2)]),
    "three storeys": (tower(well=0.05), LATE, 0, "0/exit", [(8, 2), (8, 4)]),
}


@pytest.mark.parametrize("name", CASES)
def test_a_thousand_tracers(name, tmp_path):
    room, crowds, floor, door, line = CASES[name]
    result = cf.simulate(cf.Scenario(room, cf.Hughes(), crowds, size=0.5, tracers=1000))
    data = pedpy.load_trajectory(trajectory_file=result.export(tmp_path / "paths.txt", floor=floor))
    _, crossings = pedpy.compute_n_t(traj_data=data, measurement_line=pedpy.MeasurementLine(line))
    first, last = np.quantile(crossings["frame"] / data.frame_rate, [0.1, 0.9])
    theirs = 0.8 * len(crossings) * result.tracks.people / (last - first)
    ours = result.flow(door, (first + last) / 2, window=last - first)

    walkable = shapely.union_all(outlines(result.mesh.arrays)).buffer(1e-9)
    shapely.prepare(walkable)
    lines, before, after = moves(result)
    through_walls = np.count_nonzero(~shapely.covers(walkable, lines))
    fastest = np.quantile(shapely.length(lines) / (after["time"] - before["time"]), 0.999)
    print(
        f"\n{name}: gap {gap(result):.2%}, PedPy {theirs / ours - 1:+.2%}, {len(lines):,} moves, "
        f"{fastest:.2f} m/s"
    )
    assert gap(result) < sampling_error(result)
    assert theirs == pytest.approx(ours, rel=0.05)
    assert through_walls == 0
