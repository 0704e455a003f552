"""The observed fundamental diagram, against the diagrams that the runs were given."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import UNIT, box, random_density

import crowdfv as cf


@pytest.mark.parametrize("groups", ["a", "ab"])
def test_without_sidestep_every_pair_is_on_the_given_diagram(groups):
    crowds = [cf.Crowd(density=random_density(ord(g), 5 / len(groups)), group=g) for g in groups]
    model = cf.Hughes(route=cf.Direction((1, 0)))
    result = cf.simulate(cf.Scenario(box(10, 5, 0.5), model, crowds, until=2, save_every=1))
    density, flux, times = result.observed_diagram()
    assert set(times) == {0, 1, 2}
    assert 0 < density.min() < 0.5 and density.max() > 4
    np.testing.assert_allclose(flux, model.diagram.flux(density), atol=1e-12)
    axes = result.plot_diagram(ax=Figure().subplots())
    assert len(axes.collections[0].get_offsets()) == len(density)


def standing_shock():
    crowds = [cf.Crowd(density=0.2, region=(0, 5)), cf.Crowd(density=0.8, region=(5, 10))]
    return cf.simulate(cf.Scenario(cf.interval(0, 10, 20), cf.Hughes(UNIT, cf.Direction(1)), crowds, until=1))


def test_the_mean_over_a_shock_lies_under_the_diagram():
    result = standing_shock()
    density, flux, times = result.observed_diagram((4.25, 5.25), average=True)
    np.testing.assert_allclose(times, result.times)
    np.testing.assert_allclose(density, 0.75 * 0.2 + 0.25 * 0.8)
    np.testing.assert_allclose(flux, 0.16)


def test_a_region_outside_is_refused():
    with pytest.raises(cf.CrowdError, match="covers no floor"):
        standing_shock().observed_diagram((11, 12))


@pytest.mark.parametrize(
    ("model", "groups", "flux"),
    [
        (cf.VariableMaxDensity(cf.Direction(1)), [None], 0.2),
        (cf.DissipativeAwRascle(0.1, route=cf.Direction(1)), [None], 0.2 * 1.34),
        (cf.Counterflow(1, 1, 1, 1), ["forward", "backward"], 2 * 0.2 * 0.8),
        (cf.ColomboRosini(), [None], cf.ColomboRosini().diagram.flux(0.2)),
    ],
)
def test_an_even_crowd_on_a_ring_shows_each_models_own_flux(model, groups, flux):
    crowds = [cf.Crowd(density=0.2, group=group) for group in groups]
    result = cf.simulate(cf.Scenario(cf.interval(0, 5, 20, periodic=True), model, crowds, until=1))
    np.testing.assert_allclose(result.observed_diagram().flux, flux)
    assert result.plot_diagram(ax=Figure().subplots()).collections
