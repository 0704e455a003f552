"""Where a study's runs take place: here, on a pool of local processes, or on the caller's executor."""

import os
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, as_completed, wait
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Self

import cloudpickle
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.numerics.jit.threads import thread_count

Job = Callable[[], Any]
Outcomes = Iterator[tuple[int, Any]]
THREADS = "CROWDFV_THREADS"
IDLE_SECONDS = 120  # after which a worker ends by itself, in case its study was killed


@dataclass(frozen=True)
class Failure:
    """Stands in for the value of a job that raised, or whose worker died."""

    message: str

    @staticmethod
    def of(error: BaseException) -> "Failure":
        return Failure(str(error) if isinstance(error, CrowdError) else f"{type(error).__name__}: {error}")


def attempt(job: Job) -> Any:
    """The job's value, or its `Failure`."""
    try:
        return job()
    except Exception as error:
        return Failure.of(error)


class Workers:
    """Runs batches of jobs, inside a `with`.

    `executor` is a `concurrent.futures` executor, a Dask client, or a number of local processes: by default,
    one for each core. With one, the jobs run in this process.
    """

    def __init__(self, executor: Any = None, progress: bool | None = None) -> None:
        self._progress = sys.stderr.isatty() if progress is None else progress
        self._count, self._executor = thread_count(), None
        if hasattr(executor, "get_executor"):
            self._executor = executor.get_executor(pure=False)
        elif hasattr(executor, "submit") and not isinstance(executor, type):
            self._executor = executor
        elif type(executor) is int and executor > 0:
            self._count = executor
        elif executor is not None:
            raise CrowdError(
                f"executor={executor!r:.80} is not allowed. Give a number of processes, a concurrent.futures "
                "executor or a Dask client."
            )
        # A pool for each worker, since a pool whose worker dies fails every job that it holds.
        self._pools: list[Any] = []

    def __enter__(self) -> Self:
        self._exit = ExitStack()
        # BLAS sums in an order that depends on its threads, and the numbers must not.
        self._exit.enter_context(threadpool_limits(1))
        if THREADS not in os.environ:  # a pool of threads sets it in this process
            self._exit.callback(os.environ.pop, THREADS, None)
        return self

    def __exit__(self, *_: object) -> None:
        with self._exit:
            for pool in self._pools:
                pool.shutdown(kill_workers=True)

    def outcomes(self, jobs: Sequence[Job]) -> Outcomes:
        """Each job's place in `jobs` with its value or `Failure`, as they finish."""
        if self._executor is not None:
            done = self._on_executor(jobs)
        elif min(self._count, len(jobs)) > 1 or self._pools:
            done = self._on_pool(dict(enumerate(jobs)))
        else:
            done = enumerate(map(attempt, jobs))
        yield from tqdm(done, total=len(jobs), unit="run", leave=False, disable=not self._progress)

    def _on_executor(self, jobs: Sequence[Job]) -> Outcomes:
        assert self._executor is not None
        left, futures = dict(enumerate(jobs)), {}
        try:
            for index, job in left.items():
                futures[self._executor.submit(_unpack_and_run, _pack(job))] = index
            for future in as_completed(futures):
                outcome = _outcome(future)
                del left[futures[future]]
                yield futures[future], outcome
        except BrokenExecutor:
            message = f"The executor has lost a worker. The other {len(left)} runs go to local processes."
            warnings.warn(message, CrowdWarning, stacklevel=5)
            self._executor = None
            yield from self._on_pool(left)
        finally:
            for future in futures:
                future.cancel()

    def _on_pool(self, jobs: dict[int, Job]) -> Outcomes:
        width = min(self._count, len(jobs))
        self._pools += [_new_pool(width) for _ in range(width - len(self._pools))]
        waiting, idle, retried = deque(jobs), list(range(width)), set()
        running: dict[Future, tuple[int, int]] = {}
        while waiting or running:
            while waiting and idle:
                index, lane = waiting.popleft(), idle.pop()
                running[_submit(self._pools[lane], jobs[index])] = index, lane
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, lane = running.pop(future)
                idle.append(lane)
                try:
                    yield index, _outcome(future)
                except BrokenExecutor:
                    self._pools[lane] = _new_pool(width)
                    if index in retried:
                        yield index, Failure("Its worker was killed, twice. It may need more memory.")
                    else:
                        retried.add(index)
                        waiting.appendleft(index)


def _new_pool(sharers: int) -> Any:
    # loky starts a worker without running the caller's script again, so that needs no __main__ guard.
    from loky import ProcessPoolExecutor

    threads = {THREADS: str(max(1, thread_count() // sharers))}
    threads |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    deaf = {
        "initializer": signal.signal,
        "initargs": (signal.SIGINT, signal.SIG_IGN),
    }  # Ctrl-C is the study's
    return ProcessPoolExecutor(1, timeout=IDLE_SECONDS, env=threads, **deaf)


def _submit(pool: Any, job: Job) -> Future:
    try:
        return pool.submit(_unpack_and_run, _pack(job))
    except BrokenExecutor as error:  # its worker died while it was idle
        future: Future = Future()
        future.set_exception(error)
        return future


def _pack(job: Job) -> bytes:
    """Lambdas, and classes from a script or a notebook, go by value, whatever the executor's own pickler."""
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise CrowdError(
            f"The scenario or a measure cannot be sent to a worker: {error}. Keep open files and the like "
            "out of its functions, or give executor=1."
        ) from error


def _unpack_and_run(packed: bytes) -> Any:
    os.environ.setdefault(THREADS, "1")
    threadpool_limits(1)
    return attempt(lambda: cloudpickle.loads(packed)())


def _outcome(future: Future) -> Any:
    try:
        return future.result()
    except BrokenExecutor:
        raise
    except Exception as error:  # such as Dask's KilledWorker
        return Failure.of(error)
