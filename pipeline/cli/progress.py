"""The progress bar of every long command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from subband.pipeline.cli.console import console, errors


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1)`, which moves a bar on stderr towards `total`. Only a terminal shows it."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    # Redirecting a stdout that is a pipe would send the results to the terminal instead.
    shared = console.is_terminal
    with Progress(
        *columns, console=errors, transient=True, disable=not errors.is_terminal, redirect_stdout=shared
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps=1: bar.advance(task, steps)
