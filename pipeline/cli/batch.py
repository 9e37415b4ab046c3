"""Running a conversion on a file or a folder: small images side by side, large ones in turn and tile by tile."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import typer

from subband.datasets import ImageError
from subband.pipeline.batch.jobs import Conversion, Done, Job, plan_batch
from subband.pipeline.cli.console import console
from subband.pipeline.cli.messages import EXPECTED, complain, describe, printable
from subband.pipeline.cli.progress import progress
from subband.pipeline.transform.on_disk import LARGE_PIXELS
from subband.pipeline.transform.scheduling import SCHEDULERS, WorkerLost, run_tasks, use_scheduler
from subband.pipeline.transform.store import StoreError


def _attempt(conversion: Conversion, job: Job, advance: Callable[[float], None] | None = None) -> Done | Exception:
    try:
        return conversion.convert(job, advance)
    except EXPECTED as error:
        # A traceback would keep the image's arrays alive.
        return error.with_traceback(None)
    except Exception as error:
        return RuntimeError(f"an unexpected {type(error).__name__}: {error}")


def _report(source: Path, error: Exception, *, single: bool) -> None:
    message = describe(error)
    if not message.startswith((f"{source}: ", f"{source.absolute()}: ")):
        message = f"{source}: {message}"
    # With one input, whatever is not the file's fault is the call's.
    if single and not isinstance(error, ImageError | StoreError | WorkerLost | RuntimeError):
        raise ValueError(message) from error
    complain(message)


def run_batch(conversion: Conversion, given: str, output: str, *, scheduler: str, workers: int | None) -> None:
    """Convert every input, with a line for each. If any fails, the rest go on and the exit status is 1."""
    with use_scheduler(scheduler, workers=workers):
        batch = plan_batch(conversion, given, output)
        for source, error in batch.refused:
            _report(source, error, single=batch.single)
        failures = len(batch.refused)

        def finish(job: Job, outcome: Done | Exception) -> None:
            nonlocal failures
            if isinstance(outcome, Exception):
                failures += 1
                _report(job.source, outcome, single=batch.single)
                return
            for notice in outcome.notices:
                complain(f"{job.source}: {notice}", label="note")
            console.print(printable(f"{job.source} -> {job.target}: {outcome.summary}"))

        def located(job: Job) -> Job:
            """A cluster's workers have other working folders."""
            if scheduler in SCHEDULERS:
                return job
            return replace(job, source=job.source.absolute(), target=job.target.absolute())

        together = len(batch.jobs) > 1
        small = [job for job in batch.jobs if together and job.pixel_count <= LARGE_PIXELS]
        large = [job for job in batch.jobs if not together or job.pixel_count > LARGE_PIXELS]
        with progress(conversion.verb, sum(job.pixel_count for job in batch.jobs)) as advance:
            for index, outcome in run_tasks(_attempt, ((conversion, located(job)) for job in small)):
                finish(small[index], outcome)
                advance(small[index].pixel_count)
            for job in large:
                finish(job, _attempt_with_progress(conversion, job, advance))
    if not batch.single:
        total = len(batch.jobs) + len(batch.refused)
        console.print(f"{total - failures} of {total} done" + f", {failures} failed" * bool(failures))
    if failures:
        raise typer.Exit(1)


def _attempt_with_progress(conversion: Conversion, job: Job, advance: Callable[[float], None]) -> Done | Exception:
    left = 1.0

    def step(share: float) -> None:
        nonlocal left
        left -= share
        advance(share * job.pixel_count)

    outcome = _attempt(conversion, job, step)
    step(left)
    return outcome
