"""`encode` and `decode`, each on a file or a folder."""

import math
import re
from typing import Annotated

from typer import Argument, Option

from subband.pipeline.cli import options


def encode(
    given: options.Images,
    output: Annotated[str, Argument(metavar="OUTPUT", help="The .sbc file to write, or a folder for the files.")],
    bpp: Annotated[float | None, Option("--bpp", metavar="R", help="The most bits a pixel, header included.")] = None,
    psnr: Annotated[float | None, Option("--psnr", metavar="DB", help="The least PSNR of the decoded image.")] = None,
    step: Annotated[float | None, Option("--step", metavar="S", help="The quantiser's step, in sample units.")] = None,
    max_error: Annotated[
        float | None, Option("--max-error", metavar="E", help="The most that any sample may change, in its own units.")
    ] = None,
    lossless: Annotated[bool, Option("--lossless", help="Keep every sample as it is.")] = False,
    bank: Annotated[
        str | None, Option("--bank", metavar="BANK", help="A preset, pywt:NAME, a design file, or auto to try a few.")
    ] = None,
    levels: options.Levels = None,
    boundary: options.BoundaryOption = "symmetric",
    fast: Annotated[bool, Option("--fast", help="Leave out the trellis search.")] = False,
    scheduler: options.Scheduler = "threads",
    workers: options.Workers = None,
    peak: options.Peak = None,
    max_pixels: options.MaxPixels = None,
) -> None:
    """Compress images or stacks. Give one of --bpp, --psnr, --step, --max-error and --lossless."""
    given_targets = {"bpp": bpp, "psnr": psnr, "step": step, "max_error": max_error}
    targets = {name: value for name, value in given_targets.items() if value is not None}
    if len(targets) + lossless != 1:
        raise ValueError("give exactly one of --bpp, --psnr, --step, --max-error and --lossless")
    for name, value in {**targets, "peak": peak}.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"--{name.replace('_', '-')} must be a positive, finite number, not {value:g}")

    from subband.filters import load_bank
    from subband.pipeline.batch.coded_files import Encode
    from subband.pipeline.cli.batch import run_batch

    scheme = bank if bank is None or bank == "auto" else load_bank(bank)
    settings = {**targets, "lossless": lossless, "bank": scheme, "levels": levels, "boundary": boundary, "fast": fast}
    conversion = Encode(settings=settings, peak=peak, max_pixels=max_pixels)
    conversion.check()
    run_batch(conversion, given, output, scheduler=scheduler, workers=workers)


def _parse_region(text: str) -> tuple[slice, slice]:
    span = r"\s*(-?\d{1,12})?\s*:\s*(-?\d{1,12})?\s*"
    if not (match := re.fullmatch(f"{span}[, ]{span}", text)):
        raise ValueError(f"--region takes rows and then columns as START:STOP, such as 0:256,512:768, not {text!r}")
    top, bottom, left, right = (None if end is None else int(end) for end in match.groups())
    return slice(top, bottom), slice(left, right)


def decode(
    given: Annotated[str, Argument(metavar="INPUT", help="A coded image, or a folder of them.")],
    output: options.ImageOutput,
    reduce: Annotated[
        int, Option("--reduce", min=0, metavar="N", help="Leave out the N finest levels, for a smaller image.")
    ] = 0,
    region: Annotated[
        str | None,
        Option(
            "--region",
            metavar="ROWS,COLS",
            help="Decode only this part, such as 0:256,512:768. With --reduce it counts the smaller image's pixels.",
        ),
    ] = None,
    scheduler: options.Scheduler = "threads",
    workers: options.Workers = None,
    max_pixels: options.MaxPixels = None,
) -> None:
    """Turn coded images back into images, whole or in part."""
    window = None if region is None else _parse_region(region)

    from subband.pipeline.batch.coded_files import Decode
    from subband.pipeline.cli.batch import run_batch

    conversion = Decode(reduce=reduce, region=window, max_pixels=max_pixels)
    run_batch(conversion, given, output, scheduler=scheduler, workers=workers)
