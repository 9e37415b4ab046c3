"""The progress bar of every long command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from subband.pipeline.cli.console import console, errors


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1)`, which moves a bar on stderr towards `total`. Only a terminal shows it."""
    # A disabled bar of rich 13 still prints an empty line.
    if not errors.is_terminal:
        yield lambda steps=1: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    # Redirecting a stdout that is a pipe would send the results to the terminal instead.
    with Progress(*columns, console=errors, transient=True, redirect_stdout=console.is_terminal) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps=1: bar.advance(task, steps)
