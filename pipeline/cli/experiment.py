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
    from subband.pipeline.evaluation.engine import Run
    from subband.pipeline.evaluation.results import Results

Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results. A rerun into it resumes.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what was understood and count the work, and do none.")]

_MOST_MESSAGES = 20
_MOST_IMAGES = 5


def experiment(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The images, banks and settings to compare.")],
    out: Out = Path("subband-results"),
    dry_run: DryRun = False,
    scheduler: Scheduler = "threads",
    workers: Workers = None,
) -> None:
    """Run the grid of banks and settings in an experiment file, and write a report."""
    carry_out(file, out, dry_run=dry_run, scheduler=scheduler, workers=workers)


def carry_out(
    settings: Path | dict[str, Any], out: Path, *, scheduler: str, workers: int | None, dry_run: bool = False
) -> None:
    """Run an experiment, write its report and show its summary. The exit status is 1 if any row failed."""
    from subband.pipeline.evaluation.engine import Run
    from subband.pipeline.evaluation.experiment import load_experiment
    from subband.pipeline.report.experiments import complete
    from subband.pipeline.transform.scheduling import use_scheduler

    run = Run(load_experiment(settings), out)
    if dry_run:
        _show_plan(run)
        return
    with use_scheduler(scheduler, workers=workers):
        results = complete(run, progress)
    _show(results, out)
    if results.failures:
        raise typer.Exit(1)


def _show_plan(run: "Run") -> None:
    work, settings = run.count(), run.experiment
    lines = [f"images: {work.images} ({work.skipped} other files or folders skipped)"]
    lines += _listed([source.name for source in run.sources], _MOST_IMAGES)
    lines += [f"banks and codecs, with their variants: {work.series} ({work.designs_left} to design)"]
    lines += _listed([series.label for series in run.series], _MOST_MESSAGES)
    lines += [f"settings: {'; '.join(map(str, settings.targets))}"]
    lines += [f"levels: {'; '.join(map(str, settings.levels)) or 'set by the bank and the image'}"]
    lines += [f"boundary: {'; '.join(settings.boundaries)}", f"synthesis: {'; '.join(settings.syntheses)}"]
    lines += [f"outside curve: {curve.describe()}" for curve in run.curves]
    lines += [f"reference: {run.reference}", f"measure: {settings.measure}", f"results: {run.out}"]
    lines += [f"rows: {work.rows} ({work.rows_left} to compute, {work.rows - work.rows_left} done)"]
    for line in lines:
        console.print(printable(line))


def _listed(names: list[str], most: int) -> list[str]:
    return [f"  {name}" for name in names[:most]] + [f"  and {len(names) - most} more"] * (len(names) > most)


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
