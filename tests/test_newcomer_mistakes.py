"""The mistakes of a first script get a message that says what to write instead."""

import inspect

import cloudpickle
import pytest
from matplotlib.figure import Figure

import crowdfv as cf


def corridor(model=None):
    crowd = cf.Crowd(people=20, region=(0, 10))
    return cf.Scenario(cf.interval(0, 10, 20), model or cf.Hughes(), [crowd], {"right": cf.Exit()}, until=2)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: cf.Scenario("door", cf.Hughes(), crowd=[]), "Did you mean 'crowds'"),
        (lambda: cf.Hughes(speed=1.2), "parameter of Hughes named 'speed'.*'diagram'.*'route'"),
        (lambda: cf.Scenario("door", cf.Hughes), r"Call it: Hughes\(\.\.\.\)"),
        (lambda: corridor().replace(boundaries={"left": cf.Exit}), r"Call it: Exit\("),
        (lambda: cf.Scenario("door", "Hughes"), "should be an instance of Model"),
        (lambda: cf.Scenario("door", cf.Hughes(), 40), "should be a list"),
        (lambda: cf.Crowd(people=4, region=(0, 0, 4, 5)), r"shapely\.box"),
        (lambda: cf.simulate("shop.toml"), "load_scenario"),
        (lambda: cf.load_scenario("shop.geo"), 'is a room.*geometry = "shop.geo"'),
        (lambda: cf.simulate(corridor(cf.Hughes(cf.Greenshields(1, 1)))), "raise the maximum"),
    ],
)
def test_the_message_has_the_remedy(mistake, message):
    with pytest.raises(cf.CrowdError, match=message):
        mistake()


def test_a_misspelt_room_suggests_the_users_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.geo").touch()
    with pytest.raises(cf.CrowdError, match=r"Did you mean 'shop\.geo'"):
        cf.load_mesh("shopp.geo")


def test_a_result_file_does_not_replace_a_picture(tmp_path):
    picture = tmp_path / "shop.PNG"
    picture.write_text("kept")
    with pytest.raises(cf.CrowdError, match=r"End it in \.h5"):
        cf.simulate(corridor(), output=picture, overwrite=True)
    assert picture.read_text() == "kept"


class NoLimit(cf.Solver):
    def prepare(self, t):
        pass


class NoFlux(cf.Solver):
    def prepare(self, t):
        return 1.0

    def step(self, t, dt):
        pass


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (lambda setup: None, "Own.start returned None"),
        (NoLimit, "NoLimit.prepare returned None"),
        (NoFlux, r"NoFlux.step returned None.*\(1, 21\)"),
        (
            lambda setup: cf.FluxSolver(setup, cf.SendingReceivingTerm(cf.Weidmann(), cf.Shortest())),
            "not a term",
        ),
        (lambda setup: cf.Model().start(setup), "has no start"),
    ],
)
def test_an_own_model_that_breaks_the_contract(solver, message):
    class Own(cf.Model):
        def start(self, setup):
            return solver(setup)

    with pytest.raises(cf.CrowdError, match=message):
        cf.simulate(corridor(Own()))


def test_an_own_model_keeps_its_signature_and_reaches_a_worker():
    class Own(cf.Model):
        delay: float = 5.0

    assert list(inspect.signature(Own).parameters) == ["delay"]
    assert cloudpickle.loads(cloudpickle.dumps(Own(delay=2))).replace(delay=3).delay == 3


def test_an_interval_is_a_metre_wide_and_its_flow_is_drawn_from_zero():
    result = cf.simulate(corridor())
    assert result.field(t=0) == pytest.approx(2)
    assert result.passed("right") == pytest.approx(2 * cf.Weidmann().capacity, rel=1e-4)
    assert "people/m²" in result.plot(ax=Figure().subplots()).get_ylabel()
    low, high = result.plot_flow("right", ax=Figure().subplots()).get_ylim()
    assert low == 0
    assert high > cf.Weidmann().capacity
