import os
import runpy
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def outside():
    """The folder of other people's meshes, plans and experiments."""
    if not os.environ.get("CROWDFV_TEST_DATA"):
        pytest.skip("CROWDFV_TEST_DATA does not name the folder of outside data")
    return Path(os.environ["CROWDFV_TEST_DATA"])


@pytest.fixture
def example(tmp_path, monkeypatch):
    """`example("topic/name", size=1)` returns what that script's `main` does, once it has drawn a picture."""
    from matplotlib import pyplot

    def run(name, **arguments):
        pyplot.close("all")
        answer = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"](**arguments)
        assert pyplot.get_fignums(), "the example drew no picture"
        return answer

    monkeypatch.chdir(tmp_path)
    yield run
    pyplot.close("all")


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
