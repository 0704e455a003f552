"""People choose an exit by the queue that they will find. Expected values follow from capacities."""

import numpy as np
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from support import box, four_door_hall
from support.ordinary_rooms import ROOMS, metres_walked, room, suite_of_rooms, with_one_more_exit
from support.stored import same, stop_after

import crowdfv as cf
from crowdfv.domain.necks import find_necks
from crowdfv.domain.site import Site, faces_of
from crowdfv.numerics.routing.descent import WAY_OUT
from crowdfv.numerics.routing.eikonal import Eikonal
from crowdfv.numerics.routing.tolls import OVERTIME, Choices, find_tolls, within_reach


def test_two_exits_finish_together():
    """Doors of 1 and 2 m pass 3.67 a second, once the first have walked the 14 m to the wider one."""
    result = cf.simulate(ROOMS["two exits"])
    assert result.evacuation_time == pytest.approx(300 / 3.675 + 2 / 3 * 14 / 1.34, rel=0.01)
    assert result.passed("exit_a") == pytest.approx(1.225 * result.evacuation_time, abs=2)
    assert metres_walked(result) < 17


def test_a_closed_exit_is_as_good_as_a_wall():
    exits = {"exit_a": [(0, 5.5), (0, 6.5)], "exit_b": [(24, 5), (24, 7)], "exit_c": [(4, 0), (6, 0)]}
    scenario = room(shapely.box(0, 0, 24, 12), exits, 300, shapely.box(0, 0, 10, 12)).replace(grade=False)
    closed, wall = (
        cf.simulate(scenario.replace(size=1, boundaries={"exit_c": rule}))
        for rule in (cf.Exit(open=(500, 600)), cf.Wall())
    )
    assert metres_walked(closed) == pytest.approx(metres_walked(wall), rel=0.005)


def test_a_sealed_room_with_an_exit_of_its_own_changes_nothing():
    exits = {"exit_a": [(0, 5.5), (0, 6.5)], "exit_b": [(24, 5), (24, 7)], "exit_c": [(34, 1), (34, 2)]}
    floor = shapely.box(0, 0, 24, 12) | shapely.box(30, 0, 34, 4)
    scenario = room(floor, exits, 300, shapely.box(0, 0, 10, 12)).replace(size=1, grade=False)
    sealed, wall = (cf.simulate(scenario.replace(boundaries=rules)) for rules in ({}, {"exit_c": cf.Wall()}))
    assert metres_walked(sealed) == pytest.approx(metres_walked(wall), rel=0.005)


def test_a_slow_exit_is_left_to_as_many_as_it_can_pass():
    result = cf.simulate(ROOMS["slow exit"].replace(size=1))
    assert result.evacuation_time < 50
    assert result.passed("exit_a") == pytest.approx(0.2 * result.evacuation_time, abs=0.6)


def test_groups_see_each_others_queues():
    scenario = ROOMS["slow exit"].replace(size=1)
    halves = [scenario.crowds[0].replace(people=50, group=group) for group in "ab"]
    assert cf.simulate(scenario.replace(crowds=halves)).evacuation_time < 50


def test_people_who_set_off_late_do_not_swing_between_four_doors():
    """The doors need 204 s at capacity, and run below it for about the first minute."""
    crowd = cf.Crowd(people=1000, delay=(0, 120))
    result = cf.simulate(cf.Scenario(four_door_hall(), cf.Hughes(), [crowd], size=1, until=265))
    assert result.inside(265) < 0.5 and metres_walked(result) < 11


def test_tolls_move_no_further_than_the_two_best_exits_can_tell():
    """Everyone's second exit is 10 s further, and a third, which nobody has in view, has no toll."""
    exits, times = np.array([[0, 1], [1, 0]], np.int32), np.array([[5.0, 15], [5, 15]])
    choices, found = Choices(np.ones(2), exits, times, np.zeros(2)), np.array([300.0, 300, 0])
    assert within_reach(choices, np.zeros(3, int), np.zeros(3), found, 1) == pytest.approx([300, 300, 290])
    assert within_reach(choices, np.zeros(3, int), found, found * 1.01, 1) == pytest.approx([303, 303, 0])


def test_a_thin_crowd_takes_the_nearest_exit():
    exits = {"exit_a": [(0, 2), (0, 3)], "exit_b": [(20, 0), (20, 5)]}
    result = cf.simulate(room(shapely.box(0, 0, 20, 5), exits, 2, shapely.box(2, 0, 8, 5)))
    assert result.passed("exit_b") < 1e-6


@pytest.mark.parametrize("seed", [0, 1])
def test_one_more_exit_does_no_harm(seed):
    before, after = (cf.simulate(each.replace(size=0.8)).evacuation_time for each in with_one_more_exit(seed))
    assert after < 1.02 * before


def test_one_more_exit_behind_an_inner_door_does_no_harm():
    before, after = (cf.simulate(each).evacuation_time for each in with_one_more_exit(9))
    assert after < 1.02 * before


@pytest.mark.parametrize(
    "door, exits, expected",
    [
        (1, [(0, 2), (16, 2)], [(1.225, True)]),
        (3, [(0, 2), (16, 2)], []),  # the exits on either side pass fewer
        (1, [(16, 2), (16, 5)], [(1.225, False)]),
    ],
)
def test_an_inner_door_is_a_neck_if_it_passes_fewer_than_the_exits_behind_it(door, exits, expected):
    floor = shapely.box(0, 0, 16, 8) - (shapely.box(8, 0, 8.2, 8) - shapely.box(7, 3, 9, 3 + door))
    site = Site(room(floor, {f"exit_{x}_{y}": [(x, y), (x, y + 2)] for x, y in exits}, 50).mesh)
    necks = find_necks(site, np.full(site.arrays.cell_count, 1.225), np.full(2, 2 * 1.225))
    assert {(round(neck.capacity, 3), neck.between_exits) for neck in necks} == set(expected)


def test_a_wide_exit_behind_a_narrow_door_draws_no_more_than_the_door_passes():
    """Both ways pass 1.225 a second. Judged by its 4 m, the far exit would draw most of the crowd."""
    floor = shapely.box(0, 0, 16, 8) - (shapely.box(8, 0, 8.2, 8) - shapely.box(7, 3.5, 9, 4.5))
    exits = {"exit_a": [(0, 3.5), (0, 4.5)], "exit_b": [(16, 2), (16, 6)]}
    result = cf.simulate(room(floor, exits, 150, shapely.box(0, 0, 8, 8)))
    assert result.evacuation_time == pytest.approx((150 / 1.225 + 8 / 1.34) / 2, rel=0.05)


@pytest.mark.parametrize("seed", [12, 15])
def test_a_run_with_necks_resumes_exactly(seed, tmp_path):
    scenario = suite_of_rooms(seed).replace(size=0.8)
    whole = cf.simulate(scenario)
    assert cf.simulate(scenario, tmp_path / "a.h5", callbacks=stop_after(9)).status == "interrupted"
    assert same(cf.resume(tmp_path / "a.h5"), whole) and whole.imbalance < 1e-12


def test_a_wait_that_outlasts_the_last_arrival_counts_several_times():
    """100 people are 10 s from each of two exits, and have no choice. Those pass 1 and 10 a second."""
    exits = np.array([[0, 0], [1, 1]], np.int32)
    choices = Choices(np.full(2, 100.0), exits, np.full((2, 2), 10.0), np.ones(2))
    plain, soon = (
        find_tolls(choices, [], np.array([1.0, 10]), np.zeros(2), np.zeros(2), grace) for grace in (1e3, 20)
    )
    assert plain == pytest.approx([100, 10], abs=1)
    assert soon == pytest.approx([20 + OVERTIME * (plain[0] - 20), plain[1]], abs=0.5)


def test_the_choice_between_inner_doors_does_not_depend_on_the_mesh():
    wall = shapely.box(0, 10, 16, 10.2) - shapely.box(1.5, 9, 2.5, 11) - shapely.box(13.5, 9, 14.5, 11)
    scenario = room(
        shapely.box(0, 0, 16, 14) - wall, {"exit": [(0, 14), (16, 14)]}, 150, shapely.box(0, 0, 10, 10)
    )
    coarse, fine = (cf.simulate(scenario.replace(size=size)).evacuation_time for size in (0.5, 0.3))
    assert coarse == pytest.approx(fine, rel=0.01)
    assert fine < 0.7 * 150 / 1.225  # what one door would need


def test_nobody_runs_between_two_stairs_that_are_equally_jammed():
    floor = cf.Plan(shapely.box(0, 0, 40, 8), {"exit": "LINESTRING (17 0, 23 0)"})
    tower = cf.Stack(floor, 6, {"west": [(0, 3), (0, 5.4)], "east": [(40, 3), (40, 5.4)]})
    crowds = [cf.Crowd(people=150, floor=number) for number in range(1, 6)]
    result = cf.simulate(cf.Scenario(tower, cf.Hughes(), crowds, size=1, until=100))
    arrays = result.mesh.arrays
    between = arrays.volumes * (np.abs(arrays.centroids[:, 0] - 20) < 5) * (arrays.cell_heights > 1)
    assert max(result.field("density", t) @ between for t in result.times[result.times > 20]) < 1


@pytest.mark.parametrize("seed", range(4))
def test_every_cell_has_a_way_out_however_rough_the_cost(seed):
    site = Site(box(10, 5, 0.3, ["triangles", "mixed"][seed % 2]))
    arrays, rng = site.arrays, np.random.default_rng(seed)
    eikonal = Eikonal(arrays, site.passable(0), faces_of(site.exits))
    across = eikonal.solve(50 ** rng.random(arrays.cell_count))[2][: arrays.inner]
    left, right, leads = arrays.left[: arrays.inner], arrays.right[: arrays.inner], np.abs(across) >= WAY_OUT
    ends = np.where(across > 0, [right, left], [left, right])[:, leads]
    upstream = csr_array((np.ones(leads.sum()), tuple(ends)), (arrays.cell_count,) * 2)
    assert np.isfinite(dijkstra(upstream, indices=arrays.left[eikonal.targets], min_only=True)).all()


@pytest.mark.parametrize("cells", ["triangles", "quads", "mixed"])
def test_a_sweep_in_the_last_order_finds_the_marchs_times(cells):
    site = Site(box(10, 5, 0.4, cells))
    eikonal, (x, y) = Eikonal(site.arrays, site.passable(0), faces_of(site.exits)), site.arrays.centroids.T
    before = 1 + 3 * np.exp(-((x - 5) ** 2) - (y - 2) ** 2)
    after = before * (1 + 0.1 * np.sin(x + y))
    eikonal.plan_sweeps(eikonal.march(before))
    swept = eikonal.sweep(after, np.zeros(len(eikonal.targets)))
    stale, marched = eikonal.march(before), eikonal.march(after)
    used = np.isfinite(marched)
    assert np.abs(swept[used] - marched[used]).mean() < 0.1 * np.abs(stale[used] - marched[used]).mean()
