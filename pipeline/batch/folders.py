"""Converting a file or a folder of them, with the runner that experiments use."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from subband.files import lock_folder
from subband.pipeline.batch.jobs import BatchPlan, Conversion, Done, Job
from subband.pipeline.batch.runner import Progress, Task, no_progress, run_batch, warn_of_wait
from subband.pipeline.transform.workspace import is_large


@dataclass(frozen=True)
class Outcome:
    """What became of one input. It has no `target` if it was refused before any work."""

    source: Path
    target: Path | None
    result: Done | Exception


def convert_files(
    conversion: Conversion, batch: BatchPlan, *, progress: Progress = no_progress, remote: bool = False
) -> Iterator[Outcome]:
    """Convert every input of a batch on dask's current scheduler, going on past those that fail.

    Parameters
    ----------
    conversion : Conversion
        What is done to each file.
    batch : BatchPlan
        The inputs and their outputs, from `plan_batch`. Another batch that is writing to its folder is waited for.
    progress : Progress, optional
        Shows how far the work is, in pixels.
    remote : bool, optional
        The workers have other working folders, as a cluster's do, and so need absolute paths.

    Yields
    ------
    Outcome
        One for each input: first those that were refused, and then the others as they end.
    """
    for source, error in batch.refused:
        yield Outcome(source, None, error)
    tasks = []
    for job in batch.jobs:
        alone = len(batch.jobs) == 1 or is_large(job.pixel_count)
        sent = replace(job, source=job.source.absolute(), target=job.target.absolute()) if remote and not alone else job
        tasks.append(Task(_convert, (conversion, sent), alone, job.pixel_count))
    folder = batch.folder
    with lock_folder(folder, lambda: warn_of_wait(folder)) if folder and tasks else nullcontext():
        for index, result in run_batch(conversion.verb, tasks, progress):
            yield Outcome(batch.jobs[index].source, batch.jobs[index].target, result)


def _convert(conversion: Conversion, job: Job, advance: Callable[[float], None] | None = None) -> Done:
    return conversion.convert(job, advance)
