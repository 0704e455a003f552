"""Rooms that were very likely not drawn as they were meant, and their correct twins."""

import pytest
from shapely import box
from support.stair_cases import line

import crowdfv as cf

pytestmark = pytest.mark.filterwarnings("ignore::crowdfv.errors.CrowdWarning")

ROOMS = box(0, 0, 5, 6) | box(5, 2.5, 5.2, 3.5) | box(5.2, 0, 10, 6)
WHOLE, SHORT = line(5.1, 2.5, 5.1, 3.5), line(5.1, 2.5, 5.1, 3.42)
LEAVES = line(5.1, 2.5, 5.1, 2.9) | line(5.1, 3.1, 5.1, 3.5)
SHUT = {"door": cf.Gate(open=(60, None))}


def plan(curves=None, regions=None):
    return cf.Plan(ROOMS, {"exit": line(10, 2.5, 10, 3.5)} | (curves or {}), regions or {})


def run(room, rules=None, until=0.1, **options):
    crowd = cf.Crowd(people=30, region=box(0, 0, 5, 6), **options)
    return cf.simulate(cf.Scenario(room, cf.Hughes(), crowd, rules, 0.5, until=until))


@pytest.mark.parametrize(
    ("curves", "rules", "said"),
    [
        ({"door": SHORT}, SHUT, "The gate 'door' leaves a gap of 0.08 m"),
        ({"door": LEAVES}, SHUT, "The gate 'door' leaves a gap of 0.2 m"),
        ({"door": line(4.8, 2, 4.8, 4)}, SHUT, "The gate 'door' leaves a gap of 0.2 m"),
        ({"door": SHORT}, {}, "The line 'door' leaves a gap of 0.08 m"),
        ({"exit": line(9.9, 2.5, 9.9, 3.5)}, {}, "The exit 'exit' leaves a gap of 0.1 m"),
        ({"emergencyExit_2": line(0, 1, 0, 2)}, {}, "'emergencyExit_2' is a wall"),
        ({"Inner wall": line(8, 1, 8, 5)}, {}, "People walk through 'Inner wall'"),
    ],
)
def test_a_slip_is_warned_of(curves, rules, said):
    (warning,) = run(plan(curves), rules).warnings
    assert warning.startswith(said)


@pytest.mark.parametrize(
    ("curves", "rules"),
    [
        ({"door": WHOLE}, SHUT),
        ({"door": line(8, 1, 8, 5)}, SHUT),
        ({"door": line(8, 1, 8, 6), "screen": line(7, 1, 10, 1)}, SHUT | {"screen": cf.Wall()}),
        ({"before the exit": line(9.8, 2.5, 9.8, 3.5)}, {}),
        ({"fire exit": line(0, 1, 0, 2)}, {"fire exit": cf.Exit()}),
        ({"fire exit": line(0, 1, 0, 2)}, {"fire exit": cf.Wall()}),
        ({"main exit": line(10, 2.5, 10, 3.5), "wall by the exit": line(10, 0, 10, 2.5)}, {}),
        ({"wall": line(8, 1, 8, 5)}, {"wall": cf.Wall()}),
    ],
)
def test_what_is_drawn_as_meant_is_not(curves, rules):
    assert run(plan(curves), rules).warnings == ()


def test_the_gap_that_is_warned_of_does_leak():
    out = [run(plan({"door": door}), SHUT, until=30).passed("exit") for door in (WHOLE, SHORT)]
    assert out[0] == 0 and out[1] > 1


def test_a_pillar_that_is_only_named():
    regions = {"pillar_1": box(7, 1, 8, 2), "pillar_2": box(7, 4, 8, 5), "behind_pillar": box(8, 1, 9, 2)}
    (warning,) = run(plan(regions=regions)).warnings
    assert "through 'pillar_1'" in warning and warning.endswith("The same holds for 'pillar_2'.")


def test_periodic_sides_may_be_called_walls():
    mesh = cf.load_mesh("corridor", 1, {"periodic": 2})
    scenario = cf.Scenario(mesh, cf.Hughes(route=cf.Direction((1, 0))), cf.Crowd(density=1), until=0.1)
    assert cf.simulate(scenario).warnings == ()


def test_a_wall_on_another_floor_is_not_near():
    tower = cf.Stack(
        plan({"door": line(2, 1, 2, 3)}),
        2,
        {"west": [(0, 2), (0, 4)]},
        ground=cf.Plan(ROOMS - box(1, 3.1, 3, 4), {"exit": line(10, 2.5, 10, 3.5)}),
    )
    assert run(tower, {"1/door": cf.Gate(open=[])}, floor=1).warnings == ()


@pytest.mark.parametrize("rule", [None, cf.SpeedFactor(1), cf.Stair()])
def test_a_ramp_is_not_taken_for_a_stair_in_silence(rule):
    floors = {"low": cf.Floor(plan(), 0), "high": cf.Floor(box(0, 12, 5, 15), 0.5)}
    ramp = cf.Flight(("low", [(1, 6), (3, 6)]), ("high", [(1, 12), (3, 12)]))
    said = run(cf.Building(floors, {"ramp": ramp}), rule and {"ramp": rule}).warnings
    assert [text[:25] for text in said] == ([] if rule else ["'ramp' rises only 1 in 12"])


def test_one_of_two_doors_under_a_name_lies_off_the_floor():
    with pytest.warns(cf.CrowdWarning, match=r"piece of 'exit' at \(-0.20, [23].00\) lies outside"):
        cf.load_mesh(plan({"exit": line(10, 2, 10, 3) | line(-0.2, 2, -0.2, 3)}), 0.5)
    both = cf.load_mesh(plan({"exit": line(10, 2, 10, 3) | line(-0.02, 2, -0.02, 3)}), 0.5)
    assert cf.mesh_quality(both).curve_lengths["exit"] == pytest.approx(2)
    assert not any("Warning" in note for note in both.notes)
