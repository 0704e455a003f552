"""Local time steps that follow the crowd: which cells and faces take how many steps within a long one.

A pack of cells of *level* `k` takes `2**k` steps. That follows from their size and from the densities around
them: a thin crowd hardly sidesteps, a jam hardly moves, and empty floor is skipped. A cell keeps its states
through its own step, and a face steps as often as its finer cell, so both cells see the same people cross, as
in Osher and Sanders (1983).

The sidestep is a diffusion, whose stable step falls with the square of a cell's size. So in small cells
people go by a crowd that lags the present one by a fraction of a second. That turns the diffusion into
damped waves, as in Cattaneo's law, whose step falls only with the size. A steady flow is unchanged.

If the crowd outruns what was foreseen, `Caps` hold its flux back until the next long step. So the bounds hold
whatever the levels are.
"""

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.lanes import WIDTH
from crowdfv.numerics.jit.packs import run_packs
from crowdfv.numerics.walking.foresight import Envelope, Sweeps, foresee, packs_within, set_caps, wake
from crowdfv.numerics.walking.levels import DEEPEST, best_length, find_levels, no_packs
from crowdfv.numerics.walking.tables import Caps, Law
from crowdfv.numerics.walking.ticks import Lists, Scheme, Ticks

FAINT = 1e-5  # of the greatest density: such a trace walks on, but by one cell in a long step at most
SMALL = 0.7  # of the typical width: a front may cross several smaller cells within a long step


class LocalSteps:
    """Call `choose` and then `advance`. `exits` and `inflows` list doors' faces.

    A long step is the time to walk a `width` at the `speed`, give or take a half.
    """

    def __init__(self, arrays: MeshArrays, width: float, speed: float, exits: Array, inflows: Array) -> None:
        self._typical, count, widths = (
            width / speed,
            arrays.cell_count,
            arrays.volumes ** (1 / arrays.dimension),
        )
        packs, face_packs = -(-count // WIDTH), -(-arrays.face_count // WIDTH)
        self._near = packs_within(arrays.neighbours, widths, 1.5 * width)
        live = np.arange(arrays.face_count) < arrays.inner
        live[exits] = live[inflows] = True  # walls wake nothing
        used = live[arrays.cell_faces] & (arrays.cell_signs != 0)
        pairs = np.unique(np.nonzero(used)[0] // WIDTH * face_packs + arrays.cell_faces[used] // WIDTH)
        self._touching = tuple(np.array(np.divmod(pairs, face_packs), np.uint32))
        self._fed = np.isin(np.arange(packs), arrays.left[inflows] // WIDTH).astype(float)
        # Beyond its neighbours: whether a cell may meet all that is near, and whether it may be emptied.
        self._exposed = np.array([widths < SMALL * width, np.zeros(count)], np.int8)
        self._exposed[0, arrays.left[inflows]] = self._exposed[1, arrays.left[exits]] = 1
        self._neighbours = (0,) * arrays.slots, arrays.neighbours.T.copy()
        self._foreseen = np.zeros((3, packs * WIDTH), np.float32)
        self._rates, self._awake = np.zeros(packs), no_packs(count, 1)
        self._lists = Lists(*(no_packs(items, DEEPEST + 2) for items in (count, count, arrays.face_count)))
        self._caps = Caps(*np.zeros((5, count), np.float32))
        self._flux = np.empty((0, 0))
        self.noticed = np.zeros((count, 4))
        self._ticks = Ticks(self._lists, self._caps, self.noticed)

    def choose(
        self, law: Law, total: Array, standing: Array | None, sweeps: Sweeps, envelope: Envelope
    ) -> float:
        """The long step that wastes least in rounding every pack's step down to a power of two."""
        fastest = sweeps.pace * float(law.factor.max())
        self._setting = sweeps, law.per_jam, law.factor, fastest * envelope.capacity
        awake, first = self._awake, law.humps[0].first
        crowd = self._neighbours, self._exposed, total, standing, law.per_jam, first
        faint = FAINT * wake(total, law.per_jam, self._fed, *self._near, awake)
        out = self._caps.part, self._foreseen
        run_packs(foresee, awake, 0, (*crowd, sweeps, envelope, fastest, faint, *out))
        return best_length(awake, self._foreseen[0], self._typical, self._rates)

    def advance(
        self, scheme: Scheme, values: Array, standing: Array | None, dt: float, cfl: float, mean_flux: Array
    ) -> None:
        """Take a long step, in parts of at most `cfl` times the stable ones."""
        work, lists = scheme.work, self._lists
        offers = len(work.densities), work.side_supply, work.side_exchange
        finest = find_levels(self._rates, dt / cfl, scheme.doors, *self._touching, offers, lists)
        run_packs(set_caps, lists.supplied, 0, (dt, self._foreseen, *self._setting, self._caps))
        if self._flux.shape != mean_flux.shape:
            self._flux = np.zeros_like(mean_flux)
        mean_flux.fill(0)
        self._ticks.step(scheme, values, standing, dt, finest, (self._flux, mean_flux))
