"""What a result file costs for each frame, beside NumPy writing the same frame with no safety."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from timing import Row, median_time, room, wavy

import crowdfv as cf
from crowdfv.storage.stored_run import new_run


def frame_row(cells: int, folder: Path) -> Row:
    scenario = cf.Scenario(room(cells), cf.Hughes(), [cf.Crowd(density=wavy)], until=1e-4, save_every=1e-6)
    with new_run(scenario, folder / f"{cells}.h5", overwrite=False) as run:
        stored = median_time(run.step, 3, 5) - median_time(cf.Run(scenario).step, 3, 5)
        frame = run.frames[-1]

    def plain() -> None:
        with (folder / "frames.npz").open("ab") as file:
            np.savez(file, **frame)

    measured = f"{1e3 * stored:.1f} ms, {stored / median_time(plain, 3, 5):.1f} times `numpy.savez`"
    return Row(f"Storing a frame with its restart data, on {cells:,} cells", "", measured, None)


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        for cells in (2_500, 100_000):
            yield frame_row(cells, Path(folder))
