"""The programs of `support.independent` give the figures that are cited from them, to the digits cited."""

import pytest
from support.independent import corridor, evacuation

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("inlet_density", "cited"), corridor.SQUARE_PILLAR_OUTFLOW.items())
def test_outflow_behind_the_square_pillar(inlet_density, cited):
    assert corridor.extrapolated_outflow(inlet_density) == pytest.approx(cited, abs=0.0005)


@pytest.mark.parametrize("size", evacuation.SIZES)
@pytest.mark.parametrize(("room", "route", "sidestep"), evacuation.CLEARING_TIMES)
def test_clearing_time(room, route, sidestep, size):
    cited = evacuation.CLEARING_TIMES[room, route, sidestep][evacuation.SIZES.index(size)]
    half_a_digit = 0.5 if isinstance(cited, int) else 0.05
    assert evacuation.clearing_time(room, route, sidestep, size) == pytest.approx(cited, abs=half_a_digit)
