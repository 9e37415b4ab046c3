"""The `fit` command, and what it shares with `design --fit`."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from subband.pipeline.cli.console import console, errors
from subband.pipeline.cli.lists import split_names, split_numbers
from subband.pipeline.cli.messages import printable
from subband.pipeline.cli.progress import progress

if TYPE_CHECKING:
    from subband.pipeline.fitting.result import Fit
    from subband.pipeline.fitting.trials import Candidate


def fit(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help="Image files, folders or glob patterns.")],
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="The design file to write.")] = Path("best.json"),
    bpp: Annotated[
        list[str] | None,
        typer.Option(metavar="RATE,...", help="The rates that matter, in bits a pixel.", show_default="0.25,0.5,1,1.5"),
    ] = None,
    max_error: Annotated[
        str | None,
        typer.Option(metavar="E", help="Or the bound on every error: in sample units, or a share of the range, as 1%."),
    ] = None,
    families: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Only some of allpass, cdf97, directional, fir, pfb, pqmf and qqmf."),
    ] = None,
    seconds: Annotated[float | None, typer.Option(metavar="S", help="Stop after about this long.")] = None,
) -> None:
    """Find the bank that makes the smallest files of your images. Ctrl-C keeps the best so far."""
    start = time.monotonic()
    from subband.pipeline.fitting.fit import fit_bank

    check_design_path(out)
    _refuse_other_file(out)
    rates: list[float] | None = split_numbers("--bpp", bpp) if bpp else None
    names = split_names(families) if families else None
    if seconds is not None and seconds > 0:
        # The imports have taken some of it.
        seconds = max(seconds - (time.monotonic() - start), 1e-3)
    result = fit_bank("auto", inputs, bpp=rates, max_error=max_error, families=names, seconds=seconds, progress=stages)
    if result.bank != result.unfitted:
        result.bank.name = out.stem
    result.bank.save(out)
    print_sizes(result)
    finish(result, out)


def check_design_path(out: Path) -> None:
    """Refuse, before the work, a path that cannot take a design file."""
    from subband.files import check_replaceable

    if out.suffix.lower() != ".json" or out.is_dir():
        raise ValueError(f"{out}: --out is the design file; give it a name that ends in .json")
    check_replaceable(out)


def _refuse_other_file(out: Path) -> None:
    """The path has a default, so the user may never have thought of what is there."""
    from subband.filters.design_file import FORMAT

    if out.is_file():
        with out.open("rb") as file:
            start = file.read(4096)
        if start and FORMAT.encode() not in start:
            raise ValueError(f"{out}: this is not a design file, so it is not replaced; give another --out")


@contextmanager
def stages(name: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar for each stage of a fit, or in a log a line."""
    if total and not errors.is_terminal:
        errors.print(f"{name}...")
    with progress(name, total) as advance:
        yield advance


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:+.1f}%".replace("-", "−") if value else "0%"


def _row(candidate: Candidate) -> list[str]:
    low, high = candidate.interval or (0, 0)
    fitted = sum(candidate.fitted.values()) / len(candidate.fitted) if candidate.fitted else None
    interval = f"{_percent(low)} to {_percent(high)}" if low < high else ""
    return [candidate.description, _percent(candidate.change) or "not measured", interval, _percent(fitted)]


def print_sizes(result: Fit) -> None:
    """The chosen bank and the runners-up against cdf97."""
    if result.chosen is None:
        return
    counts = [f"{len(names)} image{'s' * (len(names) != 1)}" for names in (result.fitted_on, result.held_out)]
    console.print(f"\nFile size against cdf97 at {result.target}. Negative is smaller.")
    table = Table(
        "", "bank", f"held out\n{counts[1]}", "95% interval", f"fitted on\n{counts[0]}", box=None, pad_edge=False
    )
    for column in table.columns[2:]:
        column.justify, column.no_wrap = "right", True
    table.add_row("best", *_row(result.chosen))
    for place, candidate in enumerate(result.runners_up, 2):
        table.add_row(str(place), *_row(candidate))
    console.print(table)
    shown = result.chosen if any(result.chosen.held_out.values()) else next(iter(result.runners_up), None)
    if shown and shown.held_out:
        each = ", ".join(f"{printable(name)} {_percent(change)}" for name, change in shown.held_out.items())
        console.print(f"\nHeld out, with {'the best' if shown is result.chosen else 'the second'}: {each}")
    console.print(result.verdict)


def finish(result: Fit, out: Path) -> None:
    """Print what limits a fit, and exit with the status that it deserves."""
    for note in result.notes:
        console.print(printable(note))
    console.print(f"Wrote {printable(str(out))}")
    for failure in result.failures:
        errors.print(f"Left out: {printable(failure)}")
    if result.interrupted or result.failures:
        raise typer.Exit(128 + signal.SIGINT if result.interrupted else 1)
