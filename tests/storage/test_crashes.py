"""A result file outlives its writer: killed at any moment, or out of disk."""

import io
import os
import signal
import sys
import time

import h5py
import numpy as np
import pytest
from support.stored import begins, busy_room, room_on_disk, running, same

import crowdfv as cf
from crowdfv.storage import journal

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and resource limits")

SCENARIO = busy_room(until=1, save_every=0.25)


@pytest.fixture(scope="module")
def whole():
    return cf.simulate(SCENARIO)


def test_the_file_is_whole_before_and_within_every_write(tmp_path, monkeypatch, whole):
    path, cut, write = tmp_path / "run.h5", tmp_path / "cut.h5", journal._write
    moments, completed = {}, [0]

    def watched(file, offset, data):
        for part in (data[: len(data) // 2], data):
            write(file, offset, part)
            if completed[0] == 2:
                moments[path.read_bytes()] = None

    with monkeypatch.context() as patch:
        patch.setattr(journal, "_write", watched)
        cf.simulate(SCENARIO, path, callbacks=[lambda run: completed.__setitem__(0, len(run.times))])
    counts = []
    for index, moment in enumerate(moments):
        cut.write_bytes(moment)
        part = cf.load_result(cut)
        counts.append(len(part.times))
        assert begins(part, whole) and cut.read_bytes() == moment
        if index % 7 == 0:
            assert same(cf.resume(cut), whole)
            with h5py.File(cut) as file:
                assert np.array_equal(file["frames/times"], whole.times)
    assert counts == sorted(counts) and min(counts.count(2), counts.count(3)) > 5


def test_a_draft_reads_its_own_writes_and_commits_them(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "bytes"
    expected = bytearray(rng.bytes(100))
    path.write_bytes(expected)
    with io.FileIO(path, "r+") as file:
        for _ in range(30):
            before, draft = bytes(expected), journal.Draft(file)
            for _ in range(5):
                offset, data = int(rng.integers(len(expected) + 1)), rng.bytes(int(rng.integers(60)))
                draft.seek(offset), draft.write(data)
                expected[offset : offset + len(data)] = data
            draft.seek(0)
            assert draft.read(draft.size) == expected and path.read_bytes() == before
            draft.commit()
            assert path.read_bytes() == expected


def test_kill_9(tmp_path):
    scenario = busy_room(until=0.3, save_every=0.02)  # a frame at every step: nearly all the time is writing
    whole = cf.simulate(scenario)
    for index, delay in enumerate([0, 0.013, 0.041]):
        with running(scenario, tmp_path / f"{index}.h5") as completed:
            time.sleep(delay)
        part = cf.load_result(tmp_path / f"{index}.h5")
        assert len(part.times) >= completed.value and begins(part, whole)
        assert same(cf.resume(tmp_path / f"{index}.h5"), whole)


def test_a_running_file_can_be_read_but_not_written(tmp_path):
    scenario, path = busy_room(until=1e4, save_every=0.02), tmp_path / "run.h5"
    with running(scenario, path):
        parts = [cf.load_result(path) for _ in range(5)]
        assert all(begins(part, parts[-1]) for part in parts)
        for write in (cf.resume, lambda path: cf.simulate(scenario, path, overwrite=True)):
            with pytest.raises(cf.CrowdError, match="Another run is writing"):
                write(path)


@pytest.mark.parametrize("share", [0.7, 0.85, 1.0])
def test_a_full_disk(tmp_path, whole, share):
    cf.simulate(SCENARIO, tmp_path / "all.h5")
    path, seen = tmp_path / "run.h5", []
    full = pytest.raises(cf.CrowdError, match=r"Cannot write.*can be resumed")
    with full, room_on_disk(int(share * os.path.getsize(tmp_path / "all.h5"))):
        cf.simulate(SCENARIO, path, callbacks=[lambda run: seen.append(len(run.times))])
    part = cf.load_result(path)
    assert len(part.times) == seen[-1] and begins(part, whole)
    assert same(cf.resume(path), whole)


def test_a_disk_too_full_to_begin_keeps_the_old_result(tmp_path):
    path = tmp_path / "run.h5"
    path.write_text("the old one")
    with pytest.raises(cf.CrowdError, match="Cannot write"), room_on_disk(20_000):
        cf.simulate(SCENARIO, path, overwrite=True)
    assert path.read_text() == "the old one" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("method", ["readinto", "write"])
@pytest.mark.parametrize("calls", [1, 8, 20])
def test_a_second_ctrl_c_in_the_middle_of_hdf5(tmp_path, monkeypatch, whole, method, calls):
    path, usual, seen = tmp_path / "run.h5", getattr(journal.Draft, method), []

    def interrupted(draft, data):
        seen.extend([None] * path.exists())
        if len(seen) == calls:
            signal.raise_signal(signal.SIGINT), signal.raise_signal(signal.SIGINT)
        return usual(draft, data)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(journal.Draft, method, interrupted)
            cf.simulate(SCENARIO, path)
    finally:
        signal.signal(signal.SIGINT, before)
    assert same(cf.resume(path), whole)
