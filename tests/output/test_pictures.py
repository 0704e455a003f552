"""Pictures hold the result's numbers."""

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image
from support import box

import crowdfv as cf


@pytest.fixture(scope="module", params=["1D", "2D"])
def result(request):
    mesh, door = (
        (cf.interval(0, 10, 40), "right") if request.param == "1D" else (box(10, 5, 0.4, "mixed"), "exit")
    )
    yield cf.simulate(cf.Scenario(mesh, cf.Hughes(), [cf.Crowd(density=2, group=r"$\x$")], {door: cf.Exit()}))
    pyplot.close("all")


def test_overview(result, tmp_path):
    density, _, inside, flow = result.overview(tmp_path / "new" / "run.png", t=3).axes[:4]
    shown = density.lines[0].get_ydata() if result.mesh.dim == 1 else density.collections[0].get_array()
    np.testing.assert_allclose(shown, result.field(t=3))
    assert inside.lines[0].get_ydata()[0] == pytest.approx(result.inside(0))
    assert flow.lines[0].get_ydata().mean() * result.times[-1] == pytest.approx(
        result.inside(0) - result.inside()
    )
    assert Image.open(tmp_path / "new" / "run.png").width > 1000


def test_animations(result, tmp_path):
    with Image.open(result.animate(tmp_path / "run.GIF", frames=5)) as gif:
        assert gif.n_frames == 5
    movie = result.animate(tmp_path / "run.mp4", "speed", frames=6)
    assert imageio_ffmpeg.count_frames_and_secs(str(movie))[0] == 6
    with pytest.raises(cf.CrowdError, match=r"\.gif or \.mp4"):
        result.animate(tmp_path / "run.avi")
