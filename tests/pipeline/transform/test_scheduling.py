import os
import signal
import socket
import subprocess
import sys
import threading
import time
import weakref
from contextlib import suppress
from itertools import count, islice

import dask
import dask.array as da
import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from subband.pipeline import decompose
from subband.pipeline.transform.scheduling import run_tasks, use_scheduler
from subband.pipeline.transform.workspace import Workspace


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_every_result_comes_with_its_index(scheduler):
    with use_scheduler(scheduler, workers=3):
        assert dict(run_tasks(pow, ((n, 2) for n in range(40)))) == {n: n * n for n in range(40)}
        assert list(run_tasks(pow, [])) == []


def test_a_result_does_not_wait_for_an_earlier_task():
    seen = threading.Event()
    with use_scheduler(workers=2):
        results = run_tasks(lambda slow: seen.wait(10) if slow else None, [(True,), (False,)])
        assert next(results) == (1, None)
        seen.set()
        assert next(results) == (0, True)


def test_neither_arguments_nor_results_pile_up():
    drawn = count()
    with use_scheduler(workers=2):
        results = run_tasks(np.zeros, ((n,) for n in drawn))
        kept = [weakref.ref(result) for _, result in islice(results, 50)]
        assert sum(result() is not None for result in kept) <= 3
        results.close()
    assert next(drawn) <= 54


def test_an_error_arrives_once_no_task_is_running():
    started, ended = threading.Event(), []

    def task(fail):
        if fail:
            started.wait(10)
            raise ValueError("no good")
        started.set()
        time.sleep(0.05)
        ended.append(True)

    with use_scheduler(workers=2), pytest.raises(ValueError, match="no good"):
        list(run_tasks(task, [(True,), (False,)]))
    assert ended


def test_dask_and_zarr_are_imported_only_when_they_are_needed():
    script = """
import sys
from subband.pipeline.transform import resampling, scheduling, store, workspace
with scheduling.use_scheduler():
    assert not list(scheduling.run_tasks(pow, [])) and not {"dask", "zarr"} & set(sys.modules)
    assert list(scheduling.run_tasks(pow, [(2, 3)])) == [(0, 8)]
    assert sys.modules["dask"].config.get("scheduler") == "threads"
assert sys.modules["dask"].config.get("scheduler") == "processes"
"""
    subprocess.run([sys.executable, "-c", script], check=True, env={**os.environ, "DASK_SCHEDULER": "processes"})


def nested_threads():
    """The threads that nested work runs in, apart from this one, and BLAS's thread counts."""
    blocks = da.zeros(4, chunks=1).map_blocks(lambda _: np.array([threading.get_ident()]), dtype=int).compute()
    with use_scheduler(workers=2):
        tasks = [ident for _, ident in run_tasks(threading.get_ident, [()] * 4)]
    return {*blocks.tolist(), *tasks} - {threading.get_ident()}, {pool["num_threads"] for pool in threadpool_info()}


def test_nested_work_stays_in_its_task_and_the_settings_come_back():
    import scipy.linalg  # noqa: F401

    with threadpool_limits(2), use_scheduler(workers=2):
        before = threadpool_info()
        assert [result for _, result in run_tasks(nested_threads, [()] * 3)] == [(set(), {1})] * 3
        assert threadpool_info() == before
        assert dask.config.get("scheduler") == "threads"
        assert nested_threads()[0]


def test_one_pool_of_processes_serves_tasks_and_arrays_and_its_death_is_reported():
    with use_scheduler("processes", workers=1):
        ((_, worker),) = run_tasks(lambda: os.getpid(), [()])
        assert worker != os.getpid()
        assert list(run_tasks(signal.raise_signal, [(signal.SIGINT,)])) == [(0, None)]
        assert da.zeros(1).map_blocks(lambda _: np.array([os.getpid()]), dtype=int).compute() == worker
        with pytest.raises(OSError, match="a worker died"):
            list(run_tasks(os._exit, [(1,)]))


@pytest.mark.parametrize(
    ("scheduler", "workers", "message"),
    [
        ("thread", None, "did you mean 'threads'"),
        (None, None, "unknown scheduler"),
        ("threads", 0, "workers"),
        ("tcp://127.0.0.1:1", 2, "leave out --workers"),
    ],
)
def test_wrong_calls(scheduler, workers, message):
    with pytest.raises(ValueError, match=message), use_scheduler(scheduler, workers=workers):
        pass


def test_an_address_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("subband.pipeline.transform.scheduling._CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ValueError, match="no dask scheduler answers"), use_scheduler(address):
            pass


def test_a_cluster_that_loses_a_worker_in_mid_run(tmp_path, photo):
    distributed = pytest.importorskip("distributed")
    death, parent = tmp_path / "death", os.getpid()

    class Fatal:
        """Ends the first worker that reads the middle of the image."""

        shape, dtype = photo.shape, photo.dtype

        def __getitem__(self, key):
            if key[0].start > 40 and os.getpid() != parent:
                # Made exclusively, since with both workers dead the job would wait for ever.
                with suppress(FileExistsError):
                    death.touch(exist_ok=False)
                    os._exit(1)
            return photo[key]

    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **settings) as cluster,
        use_scheduler(cluster.scheduler_address),
    ):
        bands = Workspace(tmp_path, 48).decompose(Fatal(), "cdf97", 2)
        back = Workspace(tmp_path, 96).reconstruct(bands, dtype=np.uint8)
        assert da.zeros(1).map_blocks(lambda _: np.array([os.getpid()]), dtype=int).compute() != parent
    assert death.exists()
    np.testing.assert_array_equal(back[:], photo)
    for key, band in decompose(photo, "cdf97", 2).items():
        np.testing.assert_allclose(bands[key][:], band, atol=1e-9)


def test_no_task_lists_the_loaded_libraries(monkeypatch):
    """Doing so beside a task that imports an extension can deadlock."""
    listers, listing = [], ThreadpoolController.__init__
    monkeypatch.setattr(ThreadpoolController, "__init__", lambda c: listers.append(threading.get_ident()) or listing(c))
    with use_scheduler(workers=2):
        assert len(list(run_tasks(lambda n: list(run_tasks(abs, [(n,)])), [(n,) for n in range(6)]))) == 6
    assert listers == [threading.get_ident()]
