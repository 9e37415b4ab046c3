"""Where work runs: in threads, in processes or on a `dask.distributed` cluster."""

import multiprocessing
import os
import pickle
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from itertools import chain, islice
from typing import Any, TypeVar

from subband.filters.coefficients import whole_number
from subband.text import unknown

Result = TypeVar("Result")

SCHEDULERS = ("threads", "processes", "synchronous")

_ADDRESS = re.compile(r"\w+://.+|.+:\d+")
_CONNECT_SECONDS = 3
_MOST_WORKERS = 1024

_in_task = ContextVar("in_task", default=False)
_waiting_for_dask: list[Callable[[], object]] = []
"""What an open `use_scheduler` block has left to do once dask is needed."""


class WorkerLost(OSError):
    """A worker's process ended in mid-task, and the scheduler cannot make up for it."""


@contextmanager
def use_scheduler(scheduler: str = "threads", *, workers: int | None = None) -> Iterator[None]:
    """Run the block's dask arrays, tiles and batches on `scheduler`.

    It is "threads", "processes", "synchronous", or the address of a `dask.distributed` scheduler, whose workers must
    see the same files. `workers` is the number of threads or processes, by default one for each core.
    """
    if workers is not None:
        whole_number("workers", workers, 1, _MOST_WORKERS)
    if scheduler not in SCHEDULERS and not (isinstance(scheduler, str) and _ADDRESS.fullmatch(scheduler)):
        raise unknown("scheduler", scheduler, [*SCHEDULERS, "tcp://HOST:PORT"])
    with ExitStack() as stack:
        if _in_task.get():
            pass
        elif scheduler == "threads" and workers is None and "dask" not in sys.modules:
            # This is dask's own default, and importing dask takes longer than decoding a small image.
            _waiting_for_dask.append(lambda: _configure(stack, scheduler=scheduler, num_workers=None, pool=None))
            stack.callback(_waiting_for_dask.clear)
        elif scheduler in SCHEDULERS:
            # One pool serves the whole block. dask would start another, and import everything again, for each call.
            pool = stack.enter_context(_ProcessPool(workers)) if scheduler == "processes" else None
            _configure(stack, scheduler=scheduler, num_workers=workers, pool=pool)
        elif workers is not None:
            raise ValueError(f"{scheduler}: a cluster has its own workers; leave out --workers")
        else:
            # The setting names the default client and does not hold it: a local cluster pickles dask's settings to
            # restart a worker.
            _configure(stack, scheduler="dask.distributed")
            stack.enter_context(_connect(scheduler))
        yield


def _dask() -> Any:
    """The dask package, with the settings of any open `use_scheduler` block."""
    import dask.local
    import dask.multiprocessing
    import dask.system

    while _waiting_for_dask:
        _waiting_for_dask.pop()()
    return dask


def _configure(stack: ExitStack, **settings: Any) -> None:
    stack.enter_context(_dask().config.set(**settings))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host
    except ImportError:
        raise ValueError(f"{address}: a cluster needs dask.distributed; install 'subband[distributed]'") from None
    try:
        # A client that fails on the form of its address hangs when it is collected.
        get_address_host(address)
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise ValueError(f"{address}: no dask scheduler answers there ({error}); check the address") from None
    if not client.nthreads():
        warnings.warn(f"{address} has no workers yet; the job waits for one", stacklevel=1)
    return client


class _ThreadPool(ThreadPoolExecutor):
    """Threads that see their caller's context variables, such as NumPy's error state."""

    def submit(self, function: Callable[..., Result], /, *arguments: Any, **options: Any) -> Future[Result]:
        return super().submit(copy_context().run, partial(function, *arguments, **options))


class _ProcessPool(ProcessPoolExecutor):
    def __init__(self, workers: int | None) -> None:
        super().__init__(workers or _dask().system.CPU_COUNT, _dask().multiprocessing.get_context(), _start_process)

    def submit(self, function: Callable[..., Result], /, *arguments: Any, **options: Any) -> Future[Result]:
        with ExitStack() as stack:
            # Workers start here and inherit the mask, so Ctrl-C cannot catch one that is still importing.
            if hasattr(signal, "pthread_sigmask"):
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            return super().submit(function, *arguments, **options)


def _start_process() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


class _Nesting:
    """dask's scheduler while tasks run: synchronous inside a task, and what it was before for everyone else.

    The setting belongs to the process, so the first task to start changes it and the last restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0
        self._outer: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._running:
                self._outer = self.outer()
                _dask().config.set(scheduler=self)
            self._running += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._running -= 1
            if not self._running:
                _dask().config.set(scheduler=self.outer())

    def outer(self) -> Any:
        setting = _dask().config.get("scheduler", None)
        return self._outer if setting is self else setting

    def outer_get(self) -> Any:
        return _dask().base.get_scheduler(scheduler=self.outer() or "threads")

    def __call__(self, graph: Any, keys: Any, **options: Any) -> Any:
        return _dask().local.get_sync(graph, keys) if _in_task.get() else self.outer_get()(graph, keys, **options)


_NESTING = _Nesting()


_LISTING = threading.Lock()


@cache
def _native_pools() -> Any:
    """The loaded libraries that have threads of their own, listed before tasks start and never beside one.

    Listing them holds the loader's lock and waits for Python's, and a task that imports an extension does the reverse.
    """
    # SciPy has a BLAS of its own, which can be limited only once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_blas_thread() -> AbstractContextManager[Any]:
    with _LISTING:
        return _native_pools().limit(limits=1)


def _call(function: Callable[..., Result], arguments: Sequence[Any]) -> Result:
    token = _in_task.set(True)
    try:
        with _NESTING, _one_blas_thread():
            return function(*arguments)
    finally:
        _in_task.reset(token)


def _call_pickled(call: bytes) -> Any:
    return _call(*pickle.loads(call))


def _pickled(function: Callable[..., Any], arguments: Sequence[Any]) -> bytes:
    import cloudpickle  # type: ignore[import-untyped]

    return cloudpickle.dumps((function, arguments))


def _executor(stack: ExitStack) -> tuple[Executor, int] | None:
    """The executor behind dask's current scheduler and its number of workers; None if it is synchronous."""
    dask = _dask()
    if not _in_task.get():
        # More libraries may have been loaded since the last run.
        _native_pools.cache_clear()
    get = dask.local.get_sync if _in_task.get() else _NESTING.outer_get()
    if get is dask.local.get_sync:
        return None
    if hasattr(client := getattr(get, "__self__", None), "get_executor"):
        assert client is not None
        return client.get_executor(pure=False), max(sum(client.nthreads().values()), dask.system.CPU_COUNT)
    workers = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    if get is not dask.multiprocessing.get:
        # Some BLAS libraries have one limit for all threads, which a task that ends must not lift for the others.
        stack.enter_context(_one_blas_thread())
        return stack.enter_context(_ThreadPool(workers)), workers
    pool = dask.config.get("pool", None)
    return pool if isinstance(pool, Executor) else stack.enter_context(_ProcessPool(workers)), workers


def run_tasks(function: Callable[..., Result], arguments: Iterable[Sequence[Any]]) -> Iterator[tuple[int, Result]]:
    """Call `function(*each)` for each of `arguments` on dask's current scheduler; yield (index, result) as each ends.

    `arguments` is drawn on only as workers fall free, and no result is kept. The first exception ends the run. A
    cluster repeats the calls of a worker that it loses, so a call must be safe to repeat. Inside a call, dask and
    `run_tasks` are synchronous and BLAS has one thread.

    >>> sorted(run_tasks(pow, [(2, 3), (3, 2)]))
    [(0, 8), (1, 9)]
    """
    later = iter(arguments)
    if not (first := list(islice(later, 1))):
        return
    waiting = enumerate(chain([first.pop()], later))
    with ExitStack() as stack:
        found = _executor(stack)
        if found is None:
            yield from ((index, _call(function, each)) for index, each in waiting)
            return
        executor, workers = found
        pending: dict[Future[Result], int] = {}
        try:
            while True:
                for index, each in islice(waiting, 2 * workers - len(pending)):
                    if isinstance(executor, ProcessPoolExecutor):
                        pending[executor.submit(_call_pickled, _pickled(function, each))] = index
                    else:
                        pending[executor.submit(_call, function, each)] = index
                if not pending:
                    return
                done = next(iter(wait(pending, return_when=FIRST_COMPLETED).done))
                yield pending.pop(done), done.result()
        except Exception as error:
            # A cluster cannot stop a call once it has begun, and the caller is about to remove what calls write to.
            wait([future for future in pending if not future.cancelled()])
            if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                raise WorkerLost(
                    "a worker died, perhaps for lack of memory; try fewer workers or smaller tiles"
                ) from error
            raise
        finally:
            wait([future for future in pending if not future.cancel()])
