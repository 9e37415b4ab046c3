"""Converting a file or a folder of them, with the runner that experiments use."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from subband.pipeline.batch.jobs import Batch, Conversion, Done, Job
from subband.pipeline.batch.runner import Progress, Task, no_progress, run_batch
from subband.pipeline.transform.on_disk import LARGE_PIXELS


@dataclass(frozen=True)
class Outcome:
    """What became of one input. It has no `target` if it was refused before any work."""

    source: Path
    target: Path | None
    result: Done | Exception


def convert_files(
    conversion: Conversion, batch: Batch, *, progress: Progress = no_progress, remote: bool = False
) -> Iterator[Outcome]:
    """Convert every input of a batch on dask's current scheduler, going on past those that fail.

    Parameters
    ----------
    conversion : Conversion
        What is done to each file.
    batch : Batch
        The inputs and their outputs, from `plan_batch`.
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
        alone = len(batch.jobs) == 1 or job.pixel_count > LARGE_PIXELS
        sent = replace(job, source=job.source.absolute(), target=job.target.absolute()) if remote and not alone else job
        tasks.append(Task(_convert, (conversion, sent), alone, job.pixel_count))
    for index, result in run_batch(conversion.verb, tasks, progress):
        yield Outcome(batch.jobs[index].source, batch.jobs[index].target, result)


def _convert(conversion: Conversion, job: Job, advance: Callable[[float], None] | None = None) -> Done:
    return conversion.convert(job, advance)
