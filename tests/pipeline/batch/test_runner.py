from contextlib import contextmanager, nullcontext

import pytest

from subband.pipeline.batch.cache import Cache
from subband.pipeline.batch.runner import CachedTask, Runner, Task, run_batch
from subband.pipeline.transform.scheduling import use_scheduler


def fresh_list():
    return nullcontext([])


def in_halves(value, advance):
    advance(0.5)
    return value


def test_a_batch_goes_on_past_failures_and_its_progress_adds_up():
    steps = []

    @contextmanager
    def progress(_, total):
        yield steps.append
        assert sum(steps) == total

    tasks = [
        Task(in_halves, ("large",), alone=True, weight=8),
        Task(divmod, (1, 0)),
        Task(int, ("x",)),
        Task(abs, (-2,)),
    ]
    results = list(run_batch("Working", tasks, progress))
    assert results[-1] == (0, "large")
    assert [type(result) for _, result in sorted(results)[1:]] == [RuntimeError, ValueError, int]
    assert steps == [1, 1, 1, 4, 4]


@pytest.mark.parametrize(("workers", "counts"), [(1, [1, 2, 3, 4]), (2, [1, 2, 1, 2])])
def test_tasks_share_their_work_unless_that_leaves_a_worker_idle(tmp_path, workers, counts):
    def count(_, seen):
        seen.append(1)
        return {"count": len(seen)}

    tasks = [CachedTask(Cache(tmp_path).measurement(number), count, (), shared=fresh_list) for number in range(4)]
    with use_scheduler("threads", workers=workers):
        records = Runner().run("Counting", tasks)
    assert [records[task.entry]["count"] for task in tasks] == counts
