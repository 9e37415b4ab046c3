"""`encode` and `decode`, each on a file or a folder."""

import math
from typing import Annotated

from typer import Argument, Option

from subband.pipeline.cli import options


def encode(
    given: options.Images,
    output: Annotated[str, Argument(metavar="OUTPUT", help="The .sbc file to write, or a folder for the files.")],
    bpp: Annotated[float | None, Option("--bpp", metavar="R", help="The most bits a pixel, header included.")] = None,
    psnr: Annotated[float | None, Option("--psnr", metavar="DB", help="The least PSNR of the decoded image.")] = None,
    step: Annotated[float | None, Option("--step", metavar="S", help="The quantiser's step, in sample units.")] = None,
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
    """Compress images. Give one of --bpp, --psnr, --step and --lossless."""
    targets = {name: value for name, value in {"bpp": bpp, "psnr": psnr, "step": step}.items() if value is not None}
    if len(targets) + lossless != 1:
        raise ValueError("give exactly one of --bpp, --psnr, --step and --lossless")
    for name, value in {**targets, "peak": peak}.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"--{name} must be a positive, finite number, not {value:g}")

    from subband.filters import load_bank
    from subband.pipeline.batch.coded_files import Encode
    from subband.pipeline.cli.batch import run_batch

    scheme = bank if bank is None or bank == "auto" else load_bank(bank)
    settings = {**targets, "lossless": lossless, "bank": scheme, "levels": levels, "boundary": boundary, "fast": fast}
    conversion = Encode(settings=settings, peak=peak, max_pixels=max_pixels)
    conversion.check()
    run_batch(conversion, given, output, scheduler=scheduler, workers=workers)


def decode(
    given: Annotated[str, Argument(metavar="INPUT", help="A coded image, or a folder of them.")],
    output: options.ImageOutput,
    scheduler: options.Scheduler = "threads",
    workers: options.Workers = None,
    max_pixels: options.MaxPixels = None,
) -> None:
    """Turn coded images back into images."""
    from subband.pipeline.batch.coded_files import Decode
    from subband.pipeline.cli.batch import run_batch

    run_batch(Decode(max_pixels=max_pixels), given, output, scheduler=scheduler, workers=workers)
