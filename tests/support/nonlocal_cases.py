"""The examples of Bürger, Goatin, Inzunza and Villada (2020), and measures for tests and validation."""

import itertools
from functools import cache

import numpy as np
import shapely
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

import crowdfv as cf
from crowdfv import fipy_access  # noqa: F401  (imports FiPy without its warnings)
from crowdfv.geometry.mesh import build_mesh
from crowdfv.numerics.mesh.quadrature import cell_averages
from crowdfv.numerics.mesh.reconstruction import Stencil
from support import UNIT, box, l1_error

import fipy  # isort: skip

QUARTER = np.pi / 4
# The paper's convolution mirrors its kernels, so each faces against its gamma.
VIEWS = {
    "round": cf.Bump(0.9),
    "wide forward": cf.Cone(0.9, 2 * QUARTER, (1, 0)),
    "narrow forward": cf.Cone(0.9, QUARTER, (1, 0)),
    "backward": cf.Cone(0.9, QUARTER, (-1, 0)),
    "left": cf.Cone(0.9, QUARTER, (0, 1)),
    "forward left": cf.Cone(0.9, QUARTER, (1, 1)),
}
room = cache(lambda name, size, **parameters: cf.load_mesh(name, size, parameters))


def block(density, *bounds):
    return cf.Crowd(density=density, region=shapely.box(*bounds))


def columns_scenario(size, radius, wall_density, sidestep=0.0, **options):
    """Example 1."""
    model = cf.Nonlocal(cf.Greenshields(2, 1), cf.Shortest(sidestep), cf.Bump(radius), 0.6, wall_density)
    return cf.Scenario(room("columns", size), model, [block(0.9, 0.5, -1.8, 3, 1.8)], **options)


def patterns_scenario(mesh, kernel, epsilon=0.6, **options):
    """Example 2."""
    model = cf.Nonlocal(cf.Greenshields(6, 1), cf.Direction((1, 0)), kernel, epsilon, 1.5)
    return cf.Scenario(mesh, model, [block(0.9, 0.5, -1, 4, 1)], until=0.4, save_every=0.4, **options)


def exit_scenario(design, size, sidestep, **options):
    """Example 3."""
    model = cf.Nonlocal(cf.Greenshields(2, 1), cf.Shortest(sidestep), cf.Bump(1), 0.6, 1.5)
    crowds = [
        block(0.9, 0.5, -2.2, 2, 0),
        block(0.6, 0.5, 0, 2.2, 2.2),
        block(0.5, 2, -2.2, 4, 0),
        block(0.8, 2.2, 0, 4, 2.2),
    ]
    return cf.Scenario(room("exit_designs", size, design=design), model, crowds, save_every=1e3, **options)


def graded_torus(count=9, power=2):
    """Triangles on [0, 2] x [0, 1], finer towards the origin and periodic both ways."""
    line = np.linspace(0, 1, count + 1) ** power
    number = np.arange((count + 1) ** 2).reshape(count + 1, -1)
    parts = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    a, b, c, d = (part.ravel() for part in parts)
    seams = [[side[0, k : k + 2], side[-1, k : k + 2]] for side in (number, number.T) for k in range(count)]
    points = list(itertools.product(2 * line, line))
    return build_mesh(points, np.vstack([np.c_[a, b, c], np.c_[a, c, d]]), periodic=seams)


def grid_torus(count):
    """Squares on the unit square, periodic both ways."""
    number = np.arange((count + 1) ** 2).reshape(count + 1, -1)
    squares = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], axis=-1)
    seams = [[side[0, k : k + 2], side[-1, k : k + 2]] for side in (number, number.T) for k in range(count)]
    points = np.indices(number.shape).reshape(2, -1).T / count
    return build_mesh(points, squares.reshape(-1, 4), periodic=seams)


def variable(mesh, function):
    """A FiPy variable that holds a function's cell averages."""
    values = cell_averages(mesh.arrays, lambda places: function(*places.T[: mesh.dim]))
    return fipy.CellVariable(mesh=mesh, value=values)


def ripple(x, y):
    return 0.5 + 0.4 * np.sin(np.pi * x + 2 * np.pi * y)


def quadrature_errors(mesh, kernel, engine, inside=None):
    """The root mean square errors of `ripple`'s average and gradient, over the cells that are `inside`.

    A plane wave comes back times the kernel's Fourier coefficient, found here by the midpoint rule.
    """
    x, y = np.meshgrid(*[np.arange(-400, 401) * kernel.radius / 400] * 2, indexing="ij")
    weights, wave = kernel.weight(x, y), np.array([np.pi, 2 * np.pi])
    coefficient = (weights * np.exp(1j * (wave[0] * x + wave[1] * y))).sum() / weights.sum()
    exact = 0.4 * coefficient * np.exp(1j * mesh.arrays.centroids @ wave)
    average = cf.convolve(kernel, variable(mesh, ripple), engine=engine)
    errors = average.value - 0.5 - exact.imag, np.hypot(*(average.grad.value - wave[:, None] * exact.real))
    weights = mesh.arrays.volumes * (1 if inside is None else inside(*mesh.arrays.centroids.T))
    return [np.sqrt(np.average(error**2, weights=weights)) for error in errors]


def engine_gaps(density, kernel, **options):
    """The relative L2 distances between the two engines' averages, and between their gradients."""
    a, b = (cf.convolve(kernel, density, engine=engine, **options) for engine in ("neighbours", "fft"))
    return [
        np.linalg.norm(p.value - q.value) / np.linalg.norm(p.value) for p, q in ((a, b), (a.grad, b.grad))
    ]


def weno_error(mesh, until=0.1):
    """The L1 error for a wave that steepens under the flux rho (1 - rho), against its characteristics."""
    direction = np.array([0.6, -0.8]) if mesh.dim == 2 else np.ones(1)

    def start(x, y=0.0):
        return 0.4 + 0.15 * np.sin(2 * np.pi * x) * np.cos(2 * np.pi * y)

    def exact(*place):
        density = start(*place)
        for _ in range(40):
            density = start(*(np.array(place) - until * direction[:, None] * (1 - 2 * density)))
        return density

    model = cf.Hughes(UNIT, cf.Direction(tuple(direction)))
    result = cf.simulate(cf.Scenario(mesh, model, [cf.Crowd(density=start)], until=until, order=5))
    return l1_error(mesh, result.field(), exact)


def blob_moments(size, cells, order):
    """How far a smooth crowd's centre moves in a second, and its spread along each axis by then."""
    model = cf.Nonlocal(UNIT, cf.Direction((1, 0)), cf.Cone(0.6, QUARTER, (1, 1)), 0.6, 1.5)
    crowd = cf.Crowd(density=lambda x, y: 0.5 * np.exp(-((x - 1.5) ** 2 + (y - 1.5) ** 2) / 0.3))
    mesh = box(4, 3, size, cells)
    result = cf.simulate(cf.Scenario(mesh, model, [crowd], until=1, order=order, save_every=1))
    people, places = result.field() * mesh.arrays.volumes, mesh.arrays.centroids
    centre = np.average(places, axis=0, weights=people)
    return centre - 1.5, np.sqrt(np.average((places - centre) ** 2, axis=0, weights=people))


def stripes(result):
    """The angle of the density's stripes to the flow in degrees, from 0 to 180, and their strength up to 1.

    Both come from the structure tensor of the density less its local average, in the middle of the crowd.
    """
    mesh, density = result.mesh, fipy.CellVariable(mesh=result.mesh, value=result.field())
    x, y = mesh.arrays.centroids.T
    weights = mesh.arrays.volumes * ((x > 1.5) & (x < 4.5) & (np.abs(y) < 1))
    fine = density.value - cf.convolve(cf.Bump(0.6), density, engine="fft").value
    slope = Stencil(mesh.arrays).gradient(fine) @ [1, 1j]
    tensor = (slope**2 @ weights) / (np.abs(slope) ** 2 @ weights)
    return np.degrees(np.angle(-tensor)) / 2 % 180, abs(tensor)


def measured_growth(model, mesh, densities, wave, until):
    """The rate at which a small wave's Fourier coefficient grows, over the second half of a periodic run.

    By then the mixture of the populations that grows fastest has left the others behind.
    """
    named = densities if isinstance(densities, dict) else {None: densities}
    kx, ky = (*wave, 0)[:2]
    crowds = [
        cf.Crowd(
            density=lambda x, y=0, mean=mean, k=k: mean + 1e-6 * (k == 0) * np.sin(kx * x + ky * y),
            group=group,
        )
        for k, (group, mean) in enumerate(named.items())
    ]
    result = cf.simulate(cf.Scenario(mesh, model, crowds, until=until, save_every=until / 2))
    phases = mesh.arrays.volumes * np.exp(-1j * mesh.arrays.centroids @ [kx, ky])
    half, end = (
        np.linalg.norm([(result.field(t=t, group=group) - mean) @ phases for group, mean in named.items()])
        for t in (until / 2, until)
    )
    return np.log(end / half) / (until / 2)


def two_streams(second=(-1, 0), radius=0.5, **options):
    """Two populations who mind each other more than themselves. The first walks along x."""
    populations = {
        "a": cf.Population(route=cf.Direction((1, 0)), epsilon={"b": 0.6}),
        "b": cf.Population(route=cf.Direction(second), epsilon={"a": 0.6}),
    }
    return cf.Nonlocal(UNIT, kernel=cf.Bump(radius), epsilon=0.2, populations=populations, **options)


def strongest_wave(result, density):
    """The wave vector and amplitude of the strongest wave in the first population, in a periodic rectangle.

    Also the rate at which that wave should grow from an even `density`, as a share of the greatest.
    """
    arrays, model = result.mesh.arrays, result.scenario.model
    steps = np.mgrid[0:10, -9:10].reshape(2, -1).T
    waves = steps[steps.any(axis=1)] * 2 * np.pi / np.ptp(result.mesh.points, axis=0)
    excess = (result.field(group=result.groups[0]) - density) * arrays.volumes / arrays.volumes.sum()
    amplitudes, rates = (
        2 * np.abs(excess @ np.exp(-1j * arrays.centroids @ waves.T)),
        model.growth_rate(density, *waves.T),
    )
    best = amplitudes.argmax()
    return waves[best], amplitudes[best], rates[best] / max(rates.max(), 1e-9)


def crests(result):
    """The lanes across Example 2's crowd and the bands along it: crests that stand out by a density of 0.02.

    Each is the median count on nine lines through the crowd, smoothed over 0.2 m against the cells' ripples.
    """
    density = LinearNDInterpolator(result.mesh.arrays.centroids, result.field(), fill_value=0)

    def count(x, y):
        lines = uniform_filter1d(density(x, y), 10)
        return int(np.median([len(find_peaks(line, prominence=0.02)[0]) for line in lines]))

    nine = np.linspace(-1, 1, 9)[:, None]
    return count(3 + nine, np.linspace(-3, 3, 300)), count(np.linspace(0, 8, 400), 0.8 * nine)
