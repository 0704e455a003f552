"""How long a new process takes: the help, and the README's script without its pictures."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from timing import Row, at_most, median_time


def python(*arguments: str, **environment: str) -> None:
    subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, check=True, capture_output=True
    )


def rows() -> Iterator[Row]:
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    script = readme.split("```python\n")[1].split("```")[0]
    script = "\n".join(line for line in script.splitlines() if "animate" not in line)
    yield at_most("`crowdfv --help`, in seconds", median_time(lambda: python("-m", "crowdfv", "--help")), 0.3)
    with tempfile.TemporaryDirectory() as cache:
        start = perf_counter()
        python("-c", script, NUMBA_CACHE_DIR=cache)
        yield at_most(
            "The README's script without pictures, the first time, in seconds", perf_counter() - start, 40
        )
        yield at_most(
            "... with a warm cache", median_time(lambda: python("-c", script, NUMBA_CACHE_DIR=cache), 3), 5
        )
