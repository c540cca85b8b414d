"""Where the runs are done: here, in local processes, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from functools import partial
from itertools import islice
from typing import Any

from hinfmpc.campaign.plan import Plan
from hinfmpc.campaign.trial import Outcome, Trial, run_trial
from hinfmpc.errors import DataError, Error

ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")},
    "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate
}
POOL_RESTARTS = 3
CONNECT_SECONDS = 10
CLUSTER_WINDOW = 2000  # runs handed to the scheduler at a time

_plan: Plan  # of this worker process


class MissingDask(Error, ImportError):
    """A cluster was named, and the extra ``dask`` is not installed."""


def locally(plan: Plan, trials: Sequence[Trial], workers: int | None) -> Generator[Outcome]:
    """Unlike the standard library's pool, loky's does not run the user's script again."""
    import loky

    workers = min(workers or loky.cpu_count(), len(trials))
    if workers <= 1:
        yield from (run_trial(plan, trial) for trial in trials)
        return
    left = dict.fromkeys(trials)
    for _ in range(POOL_RESTARTS + 1):
        pool = loky.ProcessPoolExecutor(
            workers, initializer=_begin, initargs=(plan, os.getpid()), env=ONE_THREAD
        )
        try:
            for outcome in _windowed(partial(pool.submit, _work), list(left), 4 * workers):
                del left[Trial(outcome.number, outcome.size)]
                yield outcome
            return
        except loky.BrokenProcessPool:
            continue
        finally:
            pool.shutdown(kill_workers=bool(left))
    raise Error("the worker processes keep dying, perhaps for lack of memory; try fewer workers")


def on_cluster(plan: Plan, trials: Sequence[Trial], cluster: object) -> Generator[Outcome]:
    """``cluster`` is a scheduler's address, or a Dask client or cluster."""
    try:
        import distributed
    except ImportError as error:
        raise MissingDask(
            "a cluster needs Dask: install hinfmpc with its extra 'dask' (hinfmpc[dask])"
        ) from error
    client: Any = cluster
    if not isinstance(cluster, distributed.Client):
        try:
            if isinstance(cluster, str):  # a client that fails on this takes long to close
                distributed.comm.get_address_host(cluster)
            client = distributed.Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise DataError(f"no Dask scheduler answers at {cluster}: {error}") from None
    try:
        # Scattered data would be lost with its worker, but a task is simply done again.
        shared = client.submit(pickle.loads, pickle.dumps(plan), pure=False)
        pool = client.get_executor(pure=False)
        try:
            yield from _windowed(
                lambda trial: pool.submit(_work_on, shared, *trial), trials, CLUSTER_WINDOW
            )
        finally:
            pool.shutdown(wait=False)  # cancels what is left
    except Error:
        raise
    except Exception as error:
        raise Error(
            f"the cluster failed ({type(error).__name__}: {error}). Its scheduler and each worker "
            f"need hinfmpc {plan.version}"
        ) from error
    finally:
        if client is not cluster:
            client.close()


def _windowed(
    submit: Callable[[Trial], futures.Future[Outcome]], trials: Sequence[Trial], window: int
) -> Iterator[Outcome]:
    waiting, running = iter(trials), set[futures.Future[Outcome]]()
    while True:
        running |= {submit(trial) for trial in islice(waiting, window - len(running))}
        if not running:
            return
        finished, running = futures.wait(running, return_when=futures.FIRST_COMPLETED)
        for future in finished:
            yield future.result()


def _begin(plan: Plan, parent: int) -> None:
    global _plan
    _plan = plan
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=end_with_parent, daemon=True).start()


def _work(trial: Trial) -> Outcome:
    return run_trial(_plan, trial)


def _work_on(plan: Plan, number: int, size: float) -> Outcome:
    return run_trial(plan, Trial(number, size))
