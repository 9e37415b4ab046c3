"""`subband run` and `subband demo`: experiments whose settings come from the command line."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from subband.pipeline.cli.experiment import Out, carry_out
from subband.pipeline.cli.options import (
    BoundaryOption,
    Levels,
    MaxPixels,
    Peak,
    Scheduler,
    SynthesisOption,
    Tile,
    Workers,
)

_PAPER_BANKS = ["qqmf-paper", "pqmf-paper", "allpass-paper", "pfb-paper", "cdf97"]

_DEMO = {
    "title": "Filter banks against JPEG 2000",
    "images": ["sample:chelsea", "sample:camera", "sample:grass"],
    "banks": ["qqmf", "pqmf", "allpass", "pfb", "cdf97"],
    "codecs": ["jpeg2000"],
    "bpp": [0.25, 0.5, 1.0],
}


def run(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help="Image files, folders or glob patterns.")],
    bank: Annotated[
        list[str] | None,
        Option(
            "--bank",
            metavar="BANK",
            help="A preset, a design file, or the coder's own default or auto. Repeat it for several. "
            "By default, the four papers' banks and cdf97.",
        ),
    ] = None,
    bpp: Annotated[
        list[float] | None,
        Option("--bpp", metavar="RATE", help="Code at this many bits a pixel. Repeat it for a curve."),
    ] = None,
    keep: Annotated[
        list[float] | None, Option("--keep", metavar="FRACTION", help="Keep only the largest coefficients. Repeatable.")
    ] = None,
    lossless: Annotated[bool, Option("--lossless", help="Code without loss.")] = False,
    codec: Annotated[
        list[str] | None,
        Option("--codec", metavar="NAME", help="Compare with jpeg2000, jpeg, webp or avif. Repeatable."),
    ] = None,
    reference: Annotated[
        str | None,
        Option("--reference", metavar="NAME", help="What BD-rates are against. By default, the first codec, or cdf97."),
    ] = None,
    levels: Levels = None,
    boundary: BoundaryOption = "symmetric",
    synthesis: SynthesisOption = "exact",
    fast: Annotated[bool, Option("--fast", help="Use the coder's faster setting.")] = False,
    pictures: Annotated[
        int | None, Option("--pictures", min=0, metavar="N", help="Save pictures of only the first N images.")
    ] = None,
    out: Out = Path("subband-results"),
    peak: Peak = None,
    max_pixels: MaxPixels = None,
    tile: Tile = None,
    scheduler: Scheduler = "threads",
    workers: Workers = None,
) -> None:
    """Run banks over images, and report their errors and PSNR beside their filter metrics."""
    settings = {
        "images": inputs,
        # Few banks have a reversible form.
        "banks": bank or (["default"] if lossless and not keep else _PAPER_BANKS),
        "codecs": codec or [],
        "reference": reference,
        "levels": [] if levels is None else levels,
        "boundaries": boundary,
        "syntheses": synthesis,
        "bpp": bpp or [],
        "keep": keep or [],
        "lossless": lossless,
        "fast": fast,
        "pictures": "all" if pictures is None else pictures,
        "peak": peak,
        "max_pixels": max_pixels,
        "tile": tile,
    }
    carry_out(settings, out, scheduler=scheduler, workers=workers)


def demo(out: Out = Path("subband-demo"), scheduler: Scheduler = "threads", workers: Workers = None) -> None:
    """Compare every family of banks with JPEG 2000 on bundled sample images, and write a report."""
    carry_out(dict(_DEMO), out, scheduler=scheduler, workers=workers)
