"""Running tasks on dask, apart from those that the cache has, and going on past those that fail."""

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from subband.pipeline.batch.cache import Entry, Record
from subband.pipeline.transform.scheduling import run_tasks

Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]
"""Given a stage's name and its number of tasks, a context whose value is called as each task ends."""


@dataclass(frozen=True)
class Task:
    """`function(entry, *arguments)` gives the record for `entry`.

    A task that is `alone` works on a large image, whose tiles take all the workers.
    """

    entry: Entry
    function: Callable[..., Record]
    arguments: tuple[Any, ...]
    pictures: bool = False
    alone: bool = False


@dataclass
class Runner:
    """`needed` counts, for each stage, the tasks that the cache did not have. A `dry` batch runs none of them."""

    progress: Progress = lambda _, __: nullcontext(lambda: None)
    dry: bool = False
    needed: Counter[str] = field(default_factory=Counter)
    reused: set[Entry] = field(default_factory=set)

    def run(self, stage: str, tasks: list[Task]) -> dict[Entry, Record]:
        """Each entry's record. That of a task that failed has only `error`, and is not kept."""
        distinct = {task.entry: task for task in tasks} | {task.entry: task for task in tasks if task.pictures}
        cached = ((entry, entry.read(pictures=task.pictures)) for entry, task in distinct.items())
        records = {entry: record for entry, record in cached if record is not None}
        waiting = [task for entry, task in distinct.items() if entry not in records]
        self.needed[stage] += len(waiting)
        self.reused.update(records)
        if self.dry or not waiting:
            return records
        together = [task for task in waiting if not task.alone]
        with self.progress(stage, len(waiting)) as advance:
            for index, record in run_tasks(_attempt, ((task,) for task in together)):
                records[together[index].entry] = record
                advance()
            for task in waiting:
                if task.alone:
                    records[task.entry] = _attempt(task)
                    advance()
        return records


def _attempt(task: Task) -> Record:
    try:
        record = task.function(task.entry, *task.arguments)
    except Exception as error:
        # Even a fault in one bank's code must not cost the rest of a long batch.
        expected = isinstance(error, ValueError | OSError)
        text = str(error) if expected else f"{type(error).__name__}: {error}"
        return {"error": text.encode(errors="replace").decode()}
    task.entry.write(record, pictures=task.pictures)
    return record
