"""Regions held at a fixed density. Expected flows are those of the Riemann problems at their borders."""

import numpy as np
import pytest
import shapely
from support import UNIT

import crowdfv as cf
from crowdfv.geometry.mesh import build_mesh

WALK = cf.Hughes(UNIT, cf.Direction(1))


def line(**regions):
    """Ten metres in 100 cells, with an exit on the right."""
    cells = np.column_stack([np.arange(100), np.arange(1, 101)])
    points = np.linspace(0, 10, 101)[:, None]
    return build_mesh(points, cells, curves={"exit": [100, 100]}, regions=regions, renumber=False)


def held(rule, crowds=(), model=WALK, **options):
    return cf.Scenario(line(plug=np.arange(90, 100)), model, crowds, {"plug": rule}, **options)


@pytest.mark.parametrize("order", [1, 2])
def test_a_plug_takes_in_its_own_flux_and_sends_out_the_capacity(order):
    result = cf.simulate(held(cf.FixedDensity(0.9), cf.Crowd(density=0.9), until=5, order=order))
    assert result.inside(0) == pytest.approx(8.1)
    assert result.inside() == pytest.approx(8.1 - 5 * 0.09)
    assert result.passed("exit") == pytest.approx(5 * 0.25)
    assert result.count.added[-1, 0] == pytest.approx(5 * (0.25 - 0.09))
    assert np.all(result.field()[90:] == 0.9)
    assert result.imbalance < 1e-12


def test_an_empty_region_removes_everyone_and_the_room_empties():
    result = cf.simulate(held(cf.FixedDensity(0), cf.Crowd(people=2)))
    assert result.status == "empty"
    assert result.passed("exit") == 0
    assert result.count.removed[-1, 0] == pytest.approx(2 - result.inside())
    assert "Removed" in result.summary()


def test_nobody_sidesteps_back_out_of_it_so_the_room_empties():
    result = cf.simulate(held(cf.FixedDensity(0.9), cf.Crowd(people=1), cf.Hughes(UNIT, cf.Shortest())))
    assert result.status == "empty"


def test_it_holds_one_group_and_swallows_the_others():
    result = cf.simulate(held(cf.FixedDensity(0.3, group="b"), cf.Crowd(people=2, group="a"), until=30))
    assert result.count.removed[-1] == pytest.approx([2, 0])
    assert result.passed("exit", group="b") == pytest.approx(30 * 0.21)
    assert result.imbalance < 1e-12


def test_people_placed_one_by_one_keep_out_of_it():
    plan = cf.Plan(shapely.box(0, 0, 4, 4), regions={"plug": shapely.box(2, 0, 4, 4)})
    crowd, rules = cf.Crowd(positions=[(1.9, 2)]), {"plug": cf.FixedDensity(1)}
    scenario = cf.Scenario(plan, cf.Hughes(route=cf.Direction((1, 0))), crowd, rules, size=0.5, until=1)
    assert cf.Run(scenario).inside == pytest.approx(1)


class Opaque(cf.Model):
    def start(self, setup):
        return cf.Solver(setup)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (held(cf.FixedDensity(1.1), until=1), "held at 1.1, above the maximum 1"),
        (held(cf.FixedDensity(0.5), cf.Crowd(density=0.5, region=(8, 9.5))), "0.25 people start in 'plug'"),
        (held(cf.FixedDensity(0.5), model=Opaque(), until=1), "Opaque cannot hold the region 'plug'"),
        (cf.Scenario(line(), WALK, (), {"exit": cf.FixedDensity(0.5)}), "no region for FixedDensity"),
        (
            cf.Scenario(line(a=[1, 2], b=[2, 3]), WALK, (), dict.fromkeys("ab", cf.FixedDensity(0.5))),
            "'b' overlaps another",
        ),
    ],
)
def test_refusals(scenario, words):
    with pytest.raises(cf.CrowdError, match=words):
        cf.simulate(scenario)
