"""Who counts among the crowd. Expected times are those at which an exit has passed so many, or exact."""

import dataclasses

import numpy as np
import pytest
from support import UNIT

import crowdfv as cf
from crowdfv.geometry.mesh import build_mesh
from crowdfv.simulation.head_count import HELD_COLUMNS

WALK = cf.Hughes(UNIT, cf.Direction(1))


def line(**regions):
    """Ten metres in 100 cells, with an exit on the right."""
    cells = np.column_stack([np.arange(100), np.arange(1, 101)])
    points, ends = np.linspace(0, 10, 101)[:, None], {"left": [0, 0], "exit": [100, 100]}
    return build_mesh(points, cells, curves=ends, regions=regions, renumber=False)


class Exchange(cf.Model):
    """Each second, `gains[i][j]` of group j join group i, and `losses[j]` of group j go."""

    gains: tuple
    losses: tuple

    def group_names(self, given):
        return "a", "b", "c"

    def start(self, setup):
        solver = cf.FluxSolver(setup, cf.SendingReceivingTerm(UNIT, cf.Direction(1)).operator(setup.site))
        walk, volumes = solver.step, setup.site.arrays.volumes

        def step(t, dt):
            flux = walk(t, dt)
            gained, lost = (
                dt * np.array(self.gains) @ solver.density,
                dt * np.diag(self.losses) @ solver.density,
            )
            solver.density += gained - lost
            solver.added += gained @ volumes
            solver.removed += lost @ volumes
            return flux

        solver.step = step
        return solver


CYCLE = Exchange(((0, 0, 0.5), (1, 0, 0), (0, 2, 0)), (1, 2, 0.5))


def test_people_who_change_group_count_once():
    crowd = cf.Crowd(people=2, region=(0, 5), group="a")
    changing, plain = (cf.simulate(cf.Scenario(line(), model, crowd, dt=0.05)) for model in (CYCLE, WALK))
    assert changing.count.added[-1].sum() > 10
    assert changing.passed("exit", changing.time_to_clear(0.3)) == pytest.approx(0.6)
    assert changing.evacuation_time == pytest.approx(plain.evacuation_time)
    assert changing.inside() < 0.02


def test_people_who_appear_in_a_group_count_though_others_vanish_from_it():
    turnover = Exchange(((0.1, 0, 0), (0, 0, 0), (0, 0, 0)), (0.1, 0, 0))
    result = cf.simulate(cf.Scenario(line(), turnover, cf.Crowd(people=1, region=(0, 4), group="a"), until=2))
    assert result.count.people == pytest.approx(1 + 0.1 * 2)


def plugged(model=WALK, group=None, until=100):
    crowd, rules = cf.Crowd(density=0.9, group=group), {"plug": cf.FixedDensity(0.9, group=group)}
    return cf.Scenario(line(plug=np.arange(90, 100)), model, crowd, rules, until=until)


@pytest.mark.parametrize("scenario", [plugged(), plugged(until=200), plugged(CYCLE, "a")])
def test_those_whom_a_held_region_sends_straight_out_were_never_inside(scenario):
    # The plug takes in 0.09 of the 8.1 people a second.
    assert cf.simulate(scenario).time_to_clear(0.5) == pytest.approx(45)


@pytest.mark.parametrize("rules", [{}, {"left": cf.Inflow(density=0.5)}])
def test_those_whom_it_sends_into_the_room_count_once(rules):
    rules = rules | {"source": cf.FixedDensity(0.2)}
    result = cf.simulate(cf.Scenario(line(source=np.arange(10)), WALK, (), rules, until=30))
    assert result.count.people == pytest.approx(30 * 0.2 * 0.8)


def test_the_count_beside_a_held_region_is_stored_and_resumed(tmp_path):
    cf.simulate(plugged(), tmp_path / "run.h5", callbacks=[lambda run: run.t > 20 and run.stop()])
    cf.resume(tmp_path / "run.h5")
    assert cf.load_result(tmp_path / "run.h5").time_to_clear(0.5) == pytest.approx(45)


def test_a_count_without_columns_for_held_regions_is_read_with_a_warning():
    result = cf.simulate(plugged())
    count = dataclasses.replace(result.count, table=result.count.table[..., :-HELD_COLUMNS])
    older = dataclasses.replace(result, count=count)
    assert older.passed("exit") == result.passed("exit")
    with pytest.warns(cf.CrowdWarning, match="older crowdfv"):
        older.time_to_clear(0.5)
