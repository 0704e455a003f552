"""While a run writes a file, no other run may, whatever else is done with the file meanwhile."""

import multiprocessing
import shutil
import subprocess
import sys

import h5py
import pytest

import crowdfv as cf

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems may lack these locks")

# What the first release does before it writes, from another process.
CLAIM = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+b'), fcntl.LOCK_EX | fcntl.LOCK_NB, 1, 0)"
READS = {
    "load_result": lambda path: cf.load_result(path).field(t=0),
    "h5py": lambda path: h5py.File(path).close(),
    "copy": lambda path: shutil.copy(path, path.with_name("backup.h5")),
}


def corridor(density=1):
    model, crowds = cf.Hughes(route=cf.Direction((1, 0))), [cf.Crowd(density=density)]
    return cf.Scenario(cf.interval(0, 10, 20), model, crowds, until=4, save_every=1)


def is_locked(path):
    return (
        b"BlockingIOError" in subprocess.run([sys.executable, "-c", CLAIM, path], capture_output=True).stderr
    )


def once(action):
    """A callback that acts after the second frame, and the list that gets the answer."""
    answers = []
    return lambda run: run.t > 1.5 and not answers and answers.append(action()), answers


@pytest.mark.parametrize("read", READS)
@pytest.mark.parametrize("resumed", [False, True])
def test_the_lock_survives_a_read_and_ends_with_the_run(read, resumed, tmp_path):
    path = tmp_path / "run.h5"
    callback, answers = once(lambda: (READS[read](path), is_locked(path))[1])
    if resumed:
        cf.simulate(corridor(), output=path, callbacks=[lambda run: run.stop()])
        cf.resume(path, callbacks=[callback])
    else:
        cf.simulate(corridor(), output=path, callbacks=[callback])
    assert answers == [True]
    assert not is_locked(path)


def test_a_second_writer_in_the_same_process_is_refused(tmp_path):
    path = tmp_path / "run.h5"

    def intrude():
        with pytest.raises(cf.CrowdError, match="Another run"):
            cf.simulate(corridor(2), output=path, overwrite=True)
        with pytest.raises(cf.CrowdError, match="Another run"):
            cf.resume(path)

    callback, answers = once(intrude)
    cf.simulate(corridor(), output=path, callbacks=[callback])
    assert answers
    assert cf.load_result(path).inside(0) == pytest.approx(10)


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_process_neither_drops_the_lock_nor_keeps_it(tmp_path):
    path = tmp_path / "run.h5"

    def fork():
        pool = multiprocessing.get_context("fork").Pool(1)
        return pool, pool.apply(is_locked, [path])

    callback, answers = once(fork)
    cf.simulate(corridor(), output=path, callbacks=[callback])
    [(pool, was_locked)] = answers
    with pool:
        assert was_locked
        assert not is_locked(path)
