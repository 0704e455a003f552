"""A picture or an export that cannot be written is an error, and leaves earlier files as they were."""

import os
import stat

import imageio_ffmpeg
import pytest
from support.stored import room_on_disk

import crowdfv as cf
from crowdfv.output.mesh_picture import save_mesh_picture

pytest.importorskip("resource")

WRITERS = {
    "film.mp4": lambda result, path: result.animate(path, frames=4),
    "film.gif": lambda result, path: result.animate(path, frames=2),
    "overview.png": lambda result, path: result.overview(path),
    "mesh.pdf": lambda result, path: save_mesh_picture(result.mesh, result.roles, path),
    "curves.csv": lambda result, path: result.export(path),
    "frame.vtu": lambda result, path: result.export(path, t=1),
    "series.pvd": lambda result, path: result.export(path),
    "report.html": lambda result, path: result.report(path),
}


@pytest.fixture(scope="module")
def result():
    return cf.simulate(cf.Scenario("door", cf.Hughes(), [cf.Crowd(people=10)], size=2, until=3, save_every=1))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_is_an_error_that_loses_nothing(name, result, tmp_path, monkeypatch):
    monkeypatch.setattr("crowdfv.output.report.SLIDES", 2)
    WRITERS[name](result, tmp_path / name)
    before = contents(tmp_path)
    largest = max(len(data) for data in before.values() if data)
    with pytest.raises(cf.CrowdError, match=f"Cannot write .*{name}"), room_on_disk(largest // 2):
        WRITERS[name](result, tmp_path / name)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("frames", "fps"), [(1, 12), (3, 0.5), (3, 240)])
def test_a_film_holds_every_frame_at_any_rate(frames, fps, result, tmp_path):
    path = result.animate(tmp_path / "film.mp4", frames=frames, fps=fps)
    assert imageio_ffmpeg.count_frames_and_secs(str(path))[0] == frames


def test_an_ffmpeg_that_fails_at_once_leaves_no_file(result, tmp_path, monkeypatch):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", "false")
    with pytest.raises(cf.CrowdError, match="ffmpeg"):
        result.animate(tmp_path / "film.mp4", frames=2)
    assert not contents(tmp_path)


def test_an_unknown_format_is_refused_with_those_that_work(result, tmp_path):
    with pytest.raises(cf.CrowdError, match=r"Use \.png"):
        result.overview(tmp_path / "overview.docx")


def test_a_replaced_file_keeps_its_links_and_permissions(result, tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o640)
    link.symlink_to(real)
    result.export(link)
    assert link.is_symlink()
    assert real.read_text("utf-8-sig").startswith("time (s),inside")
    assert stat.S_IMODE(os.stat(real).st_mode) == 0o640
