"""`Surroundings`: the density that people perceive around them through a kernel, walls included.

With a wall density `R`, it is the kernel's integral of a density that is `R` in walls. Without one, it is the
integral over the floor divided by `z`, the share of the kernel that lies on the floor. These are (1.5) and
(4.1) of Bürger, Goatin, Inzunza and Villada (2020).
"""

from typing import Literal

import numpy as np

from crowdfv.domain.site import Door, Site, faces_of
from crowdfv.errors import CrowdError
from crowdfv.geometry.passages import with_passages
from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.convolution.correction import over_floor
from crowdfv.numerics.convolution.fft_engine import HEADINGS, FftEngine, helper_grid
from crowdfv.numerics.convolution.kernel_table import Engine, KernelTable
from crowdfv.numerics.convolution.neighbour_engine import NeighbourEngine
from crowdfv.numerics.convolution.stacked_engine import Part, StackedEngine
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.neighbourhood import BYTES_PER_PAIR, count_pairs, machine_memory
from crowdfv.numerics.mesh.sight import views
from crowdfv.physics.functions import vectors_at
from crowdfv.physics.kernels import Kernel
from crowdfv.values import NonNegative, Value

EngineName = Literal["auto", "neighbours", "fft"]

CELLS_IN_RADIUS = 1.5  # the fewest of the largest cells that a radius must span
LEAST_FLOOR = 0.02  # of a kernel; see `over_floor`
PAIRS_PER_SQUARE = 12  # the pairs that cost as much as a square of the helper grid, at one heading


class Perception(Value):
    """How people see, as the arguments of `Nonlocal` of the same names describe it."""

    kernel: Kernel
    wall_density: NonNegative | None
    line_of_sight: bool
    engine: EngineName

    def check(self) -> None:
        if self.line_of_sight and self.engine == "fft":
            raise CrowdError('line_of_sight needs a weight for each pair of cells. Use engine="neighbours".')


Perception.__name__ = "The kernel's settings"  # by which its errors go


class Surroundings:
    """One group's view of a site. If it `follows_route`, `turn` must be called before `perceive`.

    The people behind an inflow count with the weight that their group is `heeded`; by default, in full.
    """

    def __init__(self, site: Site, perception: Perception, heeded: Array | None = None) -> None:
        self.site, self.wall_density = site, perception.wall_density
        self._heeded = np.ones(len(site.groups)) if heeded is None else heeded
        kernel, arrays = perception.kernel, site.arrays
        _check_resolved(arrays, kernel.radius)
        table = kernel.table(arrays.dimension)
        is_round = table.is_round
        self.follows_route = kernel.facing is None and not is_round

        self._doors = [] if self.wall_density is None else site.exits + site.inflows
        whole = site.mesh.arrays  # an exit that was cut into the floor has more floor behind it
        outer = whole.cell_faces.ravel()[arrays.left_side] >= whole.inner
        openings = []
        for door in self._doors:  # an exit and another group's inflow may share one passage
            openings.append(arrays.left_side[door.faces[outer[door.faces]]])
            outer[door.faces] = False
        walls = arrays.left_side[wall_faces(site)]
        size = max(site.mesh.size, kernel.radius / 24)
        turning = not is_round and (kernel.facing is None or callable(kernel.facing))

        # The values are the cells', and then those of the passages behind the doors in each view.
        parts, self._owners = [], np.empty(0, int)
        for view in views(arrays, 1.3 * kernel.radius):
            flat, sides = view.arrays(arrays), view.sides(arrays)
            doors = [np.sort(flat.cell_faces.ravel()[np.isin(sides, opening)]) for opening in openings]
            scene, owners = with_passages(flat, doors, 1.3 * kernel.radius, size)
            engine = _choose_engine(scene, np.flatnonzero(np.isin(sides, walls)), table, perception, turning)
            behind = arrays.cell_count + len(self._owners) + np.arange(len(owners))
            parts.append(Part(engine, view.cells[: view.viewers], np.append(view.cells, behind)))
            self._owners = np.append(self._owners, owners)
        self.engine = parts[0].engine if len(parts) == 1 else StackedEngine(parts)

        self._values = np.zeros(arrays.cell_count + len(self._owners))
        self._out = np.zeros((3, arrays.cell_count))
        self.set_doors(0.0)
        if not self.follows_route:
            facing = (1, 0) if is_round else kernel.facing
            self.turn(vectors_at(facing, "the kernel's facing", arrays.cell_places, arrays.dimension))

    def turn(self, facing: Array) -> None:
        """Let each cell look along a vector: (cells, 2). Where that is zero, along x."""
        lengths = np.hypot(*facing.T)[:, None]
        self.engine.turn(np.where(lengths > 0, facing / np.maximum(lengths, 1e-300), [1.0, 0.0]))
        if self.wall_density is None:
            self._floor = np.zeros_like(self._out)
            self.engine.integrate(np.ones_like(self._values), self._floor)

    def set_doors(self, t: float) -> None:
        """Behind an open exit is nobody, behind an open inflow its density; a closed door is a wall."""
        if self.wall_density is not None:
            behind = [_excess_behind(door, t, self.wall_density, self._heeded) for door in self._doors]
            self._values[self._out.shape[1] :] = np.array(behind)[self._owners]

    def perceive(self, density: Array) -> tuple[Array, Array]:
        """The average, and its gradient (2, cells) for a fixed facing. Both are valid until the next call."""
        out = self._out
        if self.wall_density is not None:
            self._integrate_excess(density, out)
            out[2] += self.wall_density
        else:
            self.engine.integrate(density, out)
            run(over_floor, len(density), density, self._floor, LEAST_FLOOR, out)
        return out[2], out[:2]

    def gradient(self, density: Array) -> Array:
        """The gradient alone, which can be had for less."""
        if self.wall_density is None:
            return self.perceive(density)[1]
        return self._integrate_excess(density, self._out[:2])

    def _integrate_excess(self, density: Array, out: Array) -> Array:
        """The density less the walls' is zero in the walls, so they need no cells."""
        np.subtract(density, self.wall_density or 0.0, out=self._values[: len(density)])
        self.engine.integrate(self._values, out)
        return out


def wall_faces(site: Site) -> Array:
    """The boundary faces that are no exit or inflow."""
    boundary = np.arange(site.arrays.inner, site.arrays.face_count)
    return np.setdiff1d(boundary, faces_of(site.exits + site.inflows))


def _excess_behind(door: Door, t: float, wall_density: float, heeded: Array) -> float:
    """The density that people see behind an exit or inflow, less that of a wall."""
    if not (door.rule.is_open(t) and getattr(door.rule, "factor", 1)):
        return 0.0
    return heeded[door.rows[0]] * (getattr(door.rule, "density", None) or 0.0) - wall_density


def _check_resolved(arrays: MeshArrays, radius: float) -> None:
    largest = int(arrays.volumes.argmax())
    is_triangle = (arrays.corners[largest] >= 0).sum() == 3
    edge = (arrays.volumes[largest] / (np.sqrt(3) / 4 if is_triangle else 1)) ** (1 / arrays.dimension)
    if radius < CELLS_IN_RADIUS * edge * (1 - 1e-9):
        raise CrowdError(
            f"The mesh cannot resolve a kernel of radius {radius:g}: its largest cell is {edge:.3g} wide. "
            f"Use a size of at most {radius / 2:.3g}, or a radius of at least {2 * edge:.3g}."
        )


def _choose_engine(
    scene: MeshArrays, walls: Array, table: KernelTable, perception: Perception, turning: bool
) -> Engine:
    """The one that is named, or else the one that is quicker. `walls` are sides of cells."""
    if perception.line_of_sight:
        opaque = np.zeros(scene.face_count, bool)
        opaque[scene.cell_faces.ravel()[walls]] = True
        return NeighbourEngine(scene, table, opaque)
    name = perception.engine
    if name == "auto":
        squares = np.prod(helper_grid(scene, table)[2], dtype=float) * (HEADINGS / 3 if turning else 1)
        most = min(PAIRS_PER_SQUARE * squares, machine_memory() / BYTES_PER_PAIR)
        name = "neighbours" if count_pairs(scene, table.reach, touching=True) < most else "fft"
    return NeighbourEngine(scene, table) if name == "neighbours" else FftEngine(scene, table)
