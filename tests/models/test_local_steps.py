"""Local time steps: against one step for all cells, exact solutions, the bounds and the head count."""

import numpy as np
import pytest
import shapely
from support import UNIT, box, random_density, random_room
from support.ordinary_rooms import ROOMS

import crowdfv as cf
from crowdfv.geometry.grading import graded
from crowdfv.numerics.jit import threads
from crowdfv.numerics.walking import foresight


def graded_room(seed):
    mesh, rng = random_room(seed), np.random.default_rng(seed)
    return graded(mesh, rng.choice(mesh.points, 3), mesh.size, rng.uniform(0.1, 0.5, 3))


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    route = [cf.Quickest(), cf.Shortest(0.3), cf.Direction((1, 0.5), sidestep=1), cf.Quickest(0)][seed % 4]
    density, groups = random_density(seed, 5.4), "ab"[: 1 + seed % 3 // 2]
    crowds = [cf.Crowd(density=lambda x, y: density(x, y) / len(groups), group=group) for group in groups]
    rules = {
        "exit": cf.Exit(capacity=rng.choice([0.3, 5]), open=(rng.uniform(0, 1), None)),
        "left": cf.Inflow(density=rng.uniform(0, 5.4), open=(1, 2), group="a"),
    }
    return cf.Scenario(graded_room(seed), cf.Hughes(route=route), crowds, rules, until=3, cfl=1)


def within_bounds(run):
    assert run.solver.density.min() >= 0
    assert run.solver.density.sum(axis=0).max() <= 5.4 * (1 + 1e-15)


@pytest.mark.parametrize("seed", range(12))
def test_bounds_and_head_count_on_random_graded_rooms(seed):
    assert cf.simulate(random_scenario(seed), callbacks=[within_bounds]).imbalance < 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_hold_however_poor_the_foresight(seed, monkeypatch):
    envelope_of = foresight.envelope_of

    def too_calm(*arguments):
        below, above, capacity = envelope_of(*arguments)
        return foresight.Envelope(below / 20, above / 20, capacity)

    monkeypatch.setattr("crowdfv.terms.walking.envelope_of", too_calm)
    assert cf.simulate(random_scenario(seed), callbacks=[within_bounds]).imbalance < 1e-12


def test_local_steps_agree_with_one_short_step_for_all():
    scenario = ROOMS["corner"].replace(until=12)
    local = cf.simulate(scenario)
    whole = cf.simulate(scenario.replace(geometry=local.mesh, size=None, dt=0.001, order=2))
    assert local.steps < whole.steps / 100
    assert np.abs(local.field() - whole.field()) @ local.mesh.arrays.volumes < 0.015 * 20


def test_a_thin_crowd_is_not_held_up_by_empty_floor_or_small_cells():
    """Its centre walks at the free speed, through cells an eighth of the others."""
    mesh = graded(box(30, 2, 0.5), np.array([[x, 1] for x in range(8, 20)]), 0.5, np.full(12, 0.125))
    crowd = cf.Crowd(people=1e-3, region=shapely.box(1, 0, 3, 2))
    result = cf.simulate(cf.Scenario(mesh, cf.Hughes(UNIT, cf.Direction((1, 0))), [crowd], until=22))
    assert np.average(
        mesh.arrays.centroids[:, 0], weights=result.field() * mesh.arrays.volumes
    ) == pytest.approx(24, abs=0.05)


def test_threads_change_nothing(monkeypatch):
    scenario = ROOMS["two exits"].replace(until=3)
    monkeypatch.setenv("CROWDFV_THREADS", "1")
    alone = cf.simulate(scenario).field()
    monkeypatch.setenv("CROWDFV_THREADS", "3")
    monkeypatch.setattr(threads, "HANDOVER", 50)
    np.testing.assert_array_equal(cf.simulate(scenario).field(), alone)


def test_a_resumed_run_is_the_same_to_the_bit(tmp_path):
    scenario = ROOMS["slow exit"].replace(size=1, boundaries={"exit_a": cf.Exit(capacity=0.2, open=(0, 20))})
    whole = cf.simulate(scenario)
    for stop in (3, 21):
        path = tmp_path / f"{stop}.h5"
        cf.simulate(scenario, output=path, callbacks=[lambda run, stop=stop: run.t > stop and run.stop()])
        np.testing.assert_array_equal(cf.resume(path).count.table, whole.count.table)
