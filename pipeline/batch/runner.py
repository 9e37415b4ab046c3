"""The one runner of batches: small tasks side by side, large ones in turn, going on past those that fail.

`Runner` makes a batch resumable, by leaving out the tasks whose records the cache has.
"""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from subband.pipeline.batch.errors import describe, is_disk_full, reportable
from subband.pipeline.transform.scheduling import run_tasks

if TYPE_CHECKING:
    from subband.pipeline.batch.cache import Entry, Record

Progress = Callable[[str, float | None], AbstractContextManager[Callable[[float], None]]]
"""Given a stage's name and its amount of work, a context whose value is told of each further amount that is done."""


def no_progress(stage: str, total: float | None) -> AbstractContextManager[Callable[[float], None]]:
    """The `Progress` that shows nothing."""
    return nullcontext(lambda _: None)


def warn_of_wait(folder: Path) -> None:
    """Say why nothing is happening while `lock_folder` waits."""
    warnings.warn(f"{folder}: another run is writing here; waiting for it to end", stacklevel=1)


@dataclass(frozen=True)
class Task:
    """A call of `function(*arguments)`.

    Attributes
    ----------
    alone : bool
        The task works on a large image, whose tiles take all the workers. It runs in this process, and is also given
        the keyword `advance`, which it may call with each further share of its work that is done.
    weight : float
        How much of the progress bar the task fills.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    alone: bool = False
    weight: float = 1


def run_batch(stage: str, tasks: Sequence[Task], progress: Progress = no_progress) -> Generator[tuple[int, Any]]:
    """Run tasks on dask's current scheduler, and give each one's result as it ends.

    Parameters
    ----------
    stage : str
        What the progress bar calls the work.
    tasks : sequence of Task
        Those that are `alone` run last, one after another.
    progress : Progress, optional
        Shows how far the work is.

    Yields
    ------
    index : int
        The task's place in `tasks`.
    result : object
        What it returned, or the exception that it raised. A fault of the program becomes a `RuntimeError`.

    Examples
    --------
    >>> results = dict(run_batch("Parsing", [Task(int, ("7",)), Task(int, ("seven",))]))
    >>> results[0], type(results[1]).__name__
    (7, 'ValueError')
    """
    together = [index for index, task in enumerate(tasks) if not task.alone]
    with progress(stage, sum(task.weight for task in tasks)) as advance:
        for place, result in run_tasks(_attempt, ((tasks[index],) for index in together)):
            yield together[place], result
            advance(tasks[together[place]].weight)
        for index, task in enumerate(tasks):
            if task.alone:
                yield index, _attempt_alone(task, advance)


def _attempt(task: Task, **options: Any) -> Any:
    try:
        return task.function(*task.arguments, **options)
    except Exception as error:
        # Even a fault in one bank's code must not cost the rest of a long batch.
        return reportable(error)


def _attempt_alone(task: Task, advance: Callable[[float], None]) -> Any:
    left = 1.0

    def step(share: float) -> None:
        nonlocal left
        left -= share
        advance(share * task.weight)

    result = _attempt(task, advance=step)
    step(left)
    return result


@dataclass(frozen=True)
class CachedTask:
    """`function(entry, *arguments)` gives the record for `entry`.

    Attributes
    ----------
    pictures : bool
        The entry's folder is wanted as well as its record.
    alone : bool
        As in `Task`.
    shared : callable, optional
        Makes a context manager, whose value `function` takes after `entry`. Tasks that have the same `shared` run in
        order on one worker, within one such context, and so can keep there what they have in common.
    """

    entry: Entry
    function: Callable[..., Record]
    arguments: tuple[Any, ...]
    pictures: bool = False
    alone: bool = False
    shared: Callable[[], AbstractContextManager[Any]] | None = None


@dataclass
class Runner:
    """Runs the stages of a resumable job. A `dry` one only looks in the cache.

    Attributes
    ----------
    needed : Counter
        For each stage, the number of tasks that the cache did not have.
    reused : set of Entry
        The entries that it had.
    """

    progress: Progress = no_progress
    dry: bool = False
    needed: Counter[str] = field(default_factory=Counter)
    reused: set[Entry] = field(default_factory=set)

    def run(self, stage: str, tasks: Iterable[CachedTask]) -> dict[Entry, Record]:
        """Each entry's record. That of a task that failed has only `error`, and is not kept.

        A full disk would fail every task, so it ends the stage with its `OSError`.
        """
        distinct: dict[Entry, CachedTask] = {}
        for task in tasks:
            if task.entry not in distinct or (task.pictures and not distinct[task.entry].pictures):
                distinct[task.entry] = task
        cached = ((entry, entry.read(pictures=task.pictures)) for entry, task in distinct.items())
        records = {entry: record for entry, record in cached if record is not None}
        self.needed[stage] += len(distinct) - len(records)
        self.reused.update(records)
        waiting = defaultdict(list)
        for entry, task in distinct.items():
            if entry not in records:
                waiting[task.shared or entry].append(task)
        if self.dry or not waiting:
            return records
        groups = [Task(_run_group, (group,), group[0].alone, len(group)) for group in _spread(list(waiting.values()))]
        with closing(run_batch(stage, groups, self.progress)) as results:
            for _, result in results:
                if isinstance(result, Exception):
                    raise result
                records |= result
        return records


def _spread(groups: list[list[CachedTask]]) -> Iterator[list[CachedTask]]:
    """The groups, cut into pieces if there are too few of them to keep every worker busy."""
    import dask
    from dask.system import CPU_COUNT

    pieces = -(-(dask.config.get("num_workers", None) or CPU_COUNT) // len(groups))
    for group in groups:
        size = len(group) if group[0].alone else -(-len(group) // pieces)
        yield from (group[start : start + size] for start in range(0, len(group), size))


def _run_group(tasks: list[CachedTask], advance: Callable[[float], None] = lambda _: None) -> dict[Entry, Record]:
    records = {}
    with ExitStack() as stack:
        shared = [stack.enter_context(tasks[0].shared())] if tasks[0].shared else []
        for task in tasks:
            records[task.entry] = _record(task, *shared)
            advance(1 / len(tasks))
    return records


def _record(task: CachedTask, *shared: Any) -> Record:
    try:
        record = task.function(task.entry, *shared, *task.arguments)
    except Exception as error:
        if is_disk_full(error):
            raise
        return {"error": describe(reportable(error)).encode(errors="replace").decode()}
    task.entry.write(record, pictures=task.pictures)
    return record
