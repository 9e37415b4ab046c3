"""`subband experiment`, and the course that it shares with `run` and `demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from subband.pipeline.cli.console import console
from subband.pipeline.cli.messages import complain, printable
from subband.pipeline.cli.options import Scheduler, Workers
from subband.pipeline.cli.progress import progress

if TYPE_CHECKING:
    from subband.pipeline.evaluation.results import Results

Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results. A rerun into it resumes.")]

_MOST_MESSAGES = 20


def experiment(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The images, banks and settings to compare.")],
    out: Out = Path("subband-results"),
    dry_run: Annotated[bool, Option("--dry-run", help="Check the file and count the work, and do none.")] = False,
    scheduler: Scheduler = "threads",
    workers: Workers = None,
) -> None:
    """Run the grid of banks and settings in an experiment file, and write a report."""
    if not dry_run:
        carry_out(file, out, scheduler=scheduler, workers=workers)
        return
    from subband.pipeline.evaluation.engine import Run
    from subband.pipeline.evaluation.experiment import load_experiment

    work = Run(load_experiment(file), out).count()
    console.print(f"images: {work.images} ({work.skipped} other files or folders skipped)")
    console.print(f"banks and codecs, with their variants: {work.series} ({work.designs_left} to design)")
    console.print(f"rows: {work.rows} ({work.rows_left} to compute, {work.rows - work.rows_left} done)")


def carry_out(settings: Path | dict[str, Any], out: Path, *, scheduler: str, workers: int | None) -> None:
    """Run an experiment, write its report and show its summary. The exit status is 1 if any row failed."""
    from subband.pipeline.batch.runner import Runner
    from subband.pipeline.evaluation.engine import Run
    from subband.pipeline.evaluation.experiment import load_experiment
    from subband.pipeline.report.page import write_report
    from subband.pipeline.transform.scheduling import use_scheduler

    run = Run(load_experiment(settings), out)
    with use_scheduler(scheduler, workers=workers):
        results = run.measure(Runner(progress))
    with progress("Drawing the report", None):
        write_report(results, out)
    _show(results, out)
    if results.failures:
        raise typer.Exit(1)


def _show(results: "Results", out: Path) -> None:
    from subband.pipeline.report.terminal import terminal_tables
    from subband.pipeline.report.wording import answer, cautions, count

    notices = [f"{source.name}: {notice}" for source in results.sources for notice in source.facts.get("notices", ())]
    errors = [": ".join(filter(None, failure)) for failure in results.failure_groups]
    for label, messages in (("note", notices + cautions(results)), ("error", errors)):
        for message in messages[:_MOST_MESSAGES]:
            complain(message, label=label)
        if len(messages) > _MOST_MESSAGES:
            complain(f"{len(messages) - _MOST_MESSAGES} more are in the results", label=label)
    for table in terminal_tables(results, console.width):
        console.print(f"\n{table}")
    counts = [count(results.images_read, "image"), count(len(results.rows), "row")]
    others = {"from an earlier run": results.reused, "failed": len(results.failures), "skipped": len(results.skipped)}
    counts += [f"{number} {what}" for what, number in others.items() if number]
    console.print(f"\n{printable(answer(results))}", soft_wrap=False)
    console.print(printable(f"{', '.join(counts)}. Report: {out / 'report.html'}"))
