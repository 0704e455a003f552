"""The time loop, its result, and the errors that come before a run."""

import signal

import numpy as np
import pytest
import shapely
from support import UNIT, box

import crowdfv as cf
from crowdfv.models.base import FluxSolver

CROWD = [cf.Crowd(people=20)]


def scenario(**changes):
    return cf.Scenario(box(10, 5, 0.4), cf.Hughes(), CROWD).replace(**changes)


TWO_ROOMS = cf.Plan(shapely.box(0, 0, 2, 2) | shapely.box(3, 0, 5, 2), {"exit": "LINESTRING (0 0, 0 2)"})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: scenario(boundaries={"exti": cf.Exit()}), "Did you mean 'exit'.*'left'"),
        (lambda: scenario(crowds=[cf.Crowd(people=1, region="stage")]), "no region named 'stage'"),
        (lambda: scenario(boundaries={"exit": cf.Exit(group="red")}), "'red'.*'crowd'"),
        (lambda: scenario(boundaries={"exit": cf.Wall()}), "no exit"),
        (lambda: scenario(boundaries={"exit": cf.Wall()}, until=1), "needs an exit"),
        (lambda: scenario(boundaries={"exit": cf.Exit}), "Call it: Exit"),
        (lambda: scenario(boundaries={"exit": cf.Gate(), "left": cf.Exit()}), "lies on a wall"),
        (lambda: scenario(boundaries={"left": cf.Inflow(rate=1)}), "never closes"),
        (lambda: scenario(boundaries={"left": cf.Inflow(density=6)}, until=1), "above the maximum"),
        (lambda: scenario(geometry=TWO_ROOMS, size=0.5), r"10 people, around \([34].*cannot reach"),
        (lambda: scenario(crowds=[cf.Crowd(people=271)]), "More people than fit.*holds 270 people"),
        (lambda: scenario(crowds=[]), "nobody"),
        (lambda: scenario(crowds=[cf.Crowd(density=lambda x, y: x - 1)]), "negative"),
        (lambda: scenario(crowds=[cf.Crowd(density=lambda x, y: np.sqrt(x - 1))]), "NaN"),
        (lambda: scenario(crowds=[cf.Crowd(density=lambda x: x)]), "2 argument"),
        (lambda: scenario(crowds=[cf.Crowd(people=1, region=shapely.box(20, 0, 21, 1))]), "outside"),
        (lambda: scenario(crowds=[cf.Crowd(people=1, region=(0, 1))]), "Shapely"),
        (lambda: scenario(dt=1), "unstable.*at most"),
        (lambda: scenario(order=3), "order 3"),
        (lambda: scenario(until="emtpy"), "'empty' or 'steady'"),
        (lambda: scenario(size=0.1), "ready mesh"),
        (lambda: scenario(sizes=0.1), "Did you mean 'size'"),
        (lambda: scenario(model=cf.Hughes(route=cf.Direction(1))), "two components"),
        (lambda: cf.Crowd(people=float("nan")), "people=nan.*finite"),
        (lambda: cf.Crowd(density=-1), "density=-1.*greater than or equal to 0"),
        (lambda: cf.Crowd(people=1, density=1), "exactly one"),
        (lambda: cf.Crowd(people=1, region=["a", "b"]), "a Crowd of its own"),
        (lambda: cf.Crowd(density=np.ones(9)), r"variable\(\(x, y\)\)"),
        (lambda: cf.Exit(open=30), r"\(30, None\) is from 30 s on"),
        (lambda: cf.Weidmann(speed=0), "speed=0"),
        (lambda: cf.Exit(open=(5, 2)), "from < to"),
        (lambda: cf.Exit(open=(0, float("nan"))), "open="),
        (lambda: cf.Triangular(1, 3, 2), "below max_density"),
        (lambda: cf.Diagram.from_speed(lambda density: 1, 5), "still 1"),
        (lambda: cf.Diagram.from_speed(lambda d: (1 - d) * (1.1 + np.cos(12 * d)), 1).ramps, "hump"),
        (lambda: cf.interval(1, 0, 5), "smaller one first"),
    ],
)
def test_bad_input_is_refused_before_the_first_step(build, message):
    with pytest.raises(cf.CrowdError, match=message):
        cf.simulate(build(), callbacks=[lambda run: pytest.fail("the run began")])


def test_a_full_room_fits():
    assert cf.simulate(scenario(crowds=[cf.Crowd(people=270)], until=0.1)).field(t=0).max() <= 5.4


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"model": cf.Hughes(route=cf.Direction((-1, 0)))}, r"\(0\.\d+, "),
        ({"boundaries": {"exit": cf.Exit(open=(0, 1))}}, r"\(9\.\d+, "),
    ],
)
def test_a_jam_ends_as_stalled_and_says_where(changes, place):
    with pytest.warns(cf.CrowdWarning, match=place):
        result = cf.simulate(scenario(**changes))
    assert result.status == "stalled"
    assert result.evacuation_time is None


def test_frames_callbacks_and_curves(capsys):
    seen = []
    watch = cf.every(1, lambda run: seen.append((run.t, run.inside, run.field("speed").max())))
    result = cf.simulate(scenario(until=3.2, save_every=0.5), progress=True, callbacks=[watch])
    assert "100%" in capsys.readouterr().err
    assert result.times == pytest.approx([0, 0.5, 1, 1.5, 2, 2.5, 3, 3.2])
    times, inside, _ = np.transpose(seen)
    assert times == pytest.approx([0, 1, 2, 3])
    assert result.inside(times) == pytest.approx(inside)
    assert result.inside(1.23) + result.passed("exit", 1.23) == pytest.approx(20, abs=1e-12)
    assert result.field(t=2) @ result.mesh.cellVolumes == pytest.approx(inside[2])
    assert result.field("flux").shape == (2, len(result.mesh.cells))
    for ask in (lambda: result.field(t=4), lambda: result.field("sped"), lambda: result.passed("door")):
        with pytest.raises(cf.CrowdError):
            ask()


@pytest.mark.parametrize("interrupt", [cf.Run.stop, lambda run: signal.raise_signal(signal.SIGINT)])
def test_an_interrupted_run_keeps_what_it_has(interrupt):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = cf.simulate(scenario(), callbacks=[lambda run: run.steps == 7 and interrupt(run)])
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert (result.status, result.steps) == ("interrupted", 7)
    assert result.field() @ result.mesh.arrays.volumes == pytest.approx(result.inside())


class Fussy(cf.Model):
    longest: float

    def start(self, setup):
        solver = FluxSolver(setup, cf.SendingReceivingTerm(UNIT, cf.Shortest(0)).operator(setup.site))
        step = solver.step

        def fussy_step(t, dt):
            if dt > self.longest:
                raise cf.StepFailed("Too long.")
            return step(t, dt)

        solver.step = fussy_step
        return solver


def test_a_failed_step_is_halved_and_then_raises():
    result = cf.simulate(scenario(model=Fussy(0.02), until=1))
    assert 0.01 < np.diff(result.count.times).max() <= 0.02
    assert result.imbalance < 1e-14
    with pytest.raises(cf.CrowdError, match=r"failed even with.*Too long"):
        cf.simulate(scenario(model=Fussy(1e-12)))
