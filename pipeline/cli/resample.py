"""`resample`: between rectangular and hexagonal sampling, on a file or a folder."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from typer import Option

from subband.pipeline.cli import options

# In pixels of the rectangular image, of which a hexagonal tile covers up to 32 for each of its own samples.
_TILE = 2048


def _two_numbers(option: str, text: str, example: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,12})\s*[,x×]\s*(\d{1,12})\s*", text)):
        raise ValueError(f"{option} takes two whole numbers, such as {example}, not {text!r}")
    return int(match[1]), int(match[2])


def resample(
    given: options.Images,
    output: options.ImageOutput,
    to: Annotated[
        Literal["hexagonal", "quincunx", "rectangular"],
        Option("--to", help="The sampling to convert to. Quincunx is hexagonal with the factors 1,1."),
    ] = "hexagonal",
    factors: Annotated[
        str, Option("--factors", metavar="L,K", help="The lattice has every L-th row, and every 2K-th pixel in it.")
    ] = "1,1",
    pair: Annotated[
        str | None,
        Option("--filter", metavar="PAIR", help="A complementary pair. By default, one is designed for the factors."),
    ] = None,
    shape: Annotated[
        str | None, Option("--shape", metavar="ROWS,COLS", help="The original's size, with --to rectangular.")
    ] = None,
    tile: options.Tile = None,
    scheduler: options.Scheduler = "threads",
    workers: options.Workers = None,
    max_pixels: options.MaxPixels = None,
) -> None:
    """Convert images between rectangular and hexagonal or quincunx sampling."""
    from subband.pipeline.batch.conversions import Resample
    from subband.pipeline.cli.batch import run_batch
    from subband.pipeline.transform.resampling import Decimated, Interpolated, Lowpass

    lattice = _two_numbers("--factors", factors, "2,1")
    size = None if shape is None else _two_numbers("--shape", shape, "480,640")
    if to == "quincunx" and lattice != (1, 1):
        raise ValueError(f"quincunx sampling has the factors 1,1; use --to hexagonal for {factors}")
    if size and to != "rectangular":
        raise ValueError("--shape goes with --to rectangular; the size of a hexagonal image follows from --factors")
    lowpass = Lowpass(lattice, pair)
    view: Callable[[Any], Any]
    down, across = lattice[0], 2 * lattice[1]
    if to == "rectangular":
        view = partial(Interpolated, lowpass=lowpass, shape=size)
        conversion = Resample(view=view, step=(1 / down, 1 / across), tile=tile or _TILE, max_pixels=max_pixels)
    else:
        view, tile = partial(Decimated, lowpass=lowpass), tile or _TILE // max(down, across)
        conversion = Resample(view=view, step=(down, across), tile=tile, max_pixels=max_pixels)
    run_batch(conversion, given, output, scheduler=scheduler, workers=workers)
