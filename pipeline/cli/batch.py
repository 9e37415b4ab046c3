"""Printing what becomes of each file of a conversion."""

from pathlib import Path

import typer

from subband.files import OutputError
from subband.pipeline.batch.errors import describe
from subband.pipeline.batch.folders import convert_files
from subband.pipeline.batch.jobs import Conversion, plan_batch
from subband.pipeline.cli.console import console
from subband.pipeline.cli.messages import complain, printable
from subband.pipeline.cli.progress import progress
from subband.pipeline.transform.scheduling import SCHEDULERS, use_scheduler


def run_batch(conversion: Conversion, given: str, output: str, *, scheduler: str, workers: int | None) -> None:
    """Convert every input, with a line for each. If any fails, the rest go on and the exit status is 1."""
    failures = 0
    said: set[str] = set()
    with use_scheduler(scheduler, workers=workers):
        batch = plan_batch(conversion, given, output)
        for outcome in convert_files(conversion, batch, progress=progress, remote=scheduler not in SCHEDULERS):
            if isinstance(outcome.result, Exception):
                failures += 1
                _report(conversion, outcome.source, outcome.result, single=batch.single)
                continue
            for notice in outcome.result.notices:
                complain(f"{outcome.source}: {notice}", label="note")
            for loss in outcome.result.losses:
                if loss not in said:
                    said.add(loss)
                    complain(loss, label="note")
            console.print(printable(f"{outcome.source} -> {outcome.target}: {outcome.result.summary}"))
    if not batch.single:
        total = len(batch.jobs) + len(batch.refused)
        console.print(f"{total - failures} of {total} done" + f", {failures} failed" * bool(failures))
    if failures:
        raise typer.Exit(1)


def _report(conversion: Conversion, source: Path, error: Exception, *, single: bool) -> None:
    message = describe(error)
    if not isinstance(error, OutputError) and not message.startswith((f"{source}: ", f"{source.absolute()}: ")):
        message = f"{source}: {message}"
    # With one input, whatever is neither the file's fault nor the machine's is the call's.
    if single and isinstance(error, ValueError) and not isinstance(error, (OSError, *conversion.input_errors)):
        raise ValueError(message) from error
    complain(message)
