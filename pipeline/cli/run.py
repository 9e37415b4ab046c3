"""`subband run` and `subband demo`: experiments whose settings come from the command line."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from subband.pipeline.cli.experiment import DryRun, Out, carry_out
from subband.pipeline.cli.lists import split_names, split_numbers
from subband.pipeline.cli.options import MaxPixels, Peak, Scheduler, Tile, Workers

_PAPER_BANKS = ["qqmf-paper", "pqmf-paper", "allpass-paper", "pfb-paper", "cdf97"]

_DEMO = {
    "title": "Filter banks against JPEG 2000",
    "images": ["sample:chelsea", "sample:camera", "sample:grass", "sample:synthetic-seismic"],
    "banks": ["qqmf", "pqmf", "allpass", "pfb", "pfb16", "cdf97"],
    "codecs": ["jpeg2000"],
    "bpp": [0.25, 0.5, 1.0],
}

_Texts = list[str] | None


def _list_of(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=f"{metavar},...", help=text)


def run(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help="Image files, folders or glob patterns.")],
    bank: Annotated[
        _Texts,
        _list_of(
            "--bank",
            "BANK",
            "Presets, design files, or the coder's own default or auto. By default, the four papers' banks and cdf97.",
        ),
    ] = None,
    bpp: Annotated[_Texts, _list_of("--bpp", "RATE", "Code at this many bits a pixel. Several make a curve.")] = None,
    max_error: Annotated[
        _Texts, _list_of("--max-error", "E", "Code with no sample further off than this. 1% is of each image's range.")
    ] = None,
    keep: Annotated[_Texts, _list_of("--keep", "FRACTION", "Keep only the largest coefficients.")] = None,
    lossless: Annotated[bool, Option("--lossless", help="Code without loss.")] = False,
    noise: Annotated[
        _Texts, _list_of("--noise", "SIGMA", "Add Gaussian noise and remove it. 5% is of each image's range.")
    ] = None,
    seed: Annotated[int, Option("--seed", min=0, metavar="N", help="The seed of the noise.")] = 0,
    codec: Annotated[
        _Texts,
        _list_of("--codec", "NAME", "Compare with jpeg2000, jpeg, webp, avif or jpegxl; or with sperr, sz3 or zfp."),
    ] = None,
    curve: Annotated[
        _Texts, _list_of("--curve", "FILE", "Show results from elsewhere: a CSV file, or CompressAI's JSON.")
    ] = None,
    reference: Annotated[
        str | None,
        Option("--reference", metavar="NAME", help="What BD-rates are against. By default, the first codec, or cdf97."),
    ] = None,
    measure: Annotated[
        str, Option("--measure", metavar="NAME", help="Take BD-rates at equal psnr, ssim, ssim-gaussian or ms-ssim.")
    ] = "psnr",
    levels: Annotated[
        str | None, _list_of("--levels", "N", "Passes of the bank. By default, set by the image's size.")
    ] = None,
    boundary: Annotated[
        str, _list_of("--boundary", "RULE", "symmetric lets nothing wrap from one edge to the other; periodic does.")
    ] = "symmetric",
    synthesis: Annotated[
        str, _list_of("--synthesis", "KIND", "exact inverts the analysis; paper leaves the design's own error.")
    ] = "exact",
    fast: Annotated[bool, Option("--fast", help="Use the coder's faster setting.")] = False,
    pictures: Annotated[
        int | None, Option("--pictures", min=0, metavar="N", help="Save pictures of only the first N images.")
    ] = None,
    out: Out = Path("subband-results"),
    dry_run: DryRun = False,
    peak: Peak = None,
    max_pixels: MaxPixels = None,
    tile: Tile = None,
    scheduler: Scheduler = "threads",
    workers: Workers = None,
) -> None:
    """Run banks over images, and report their errors and PSNR beside their filter metrics.

    A list takes commas, as in --bpp 0.25,0.5,1.
    """
    settings = {
        "images": split_names(inputs),
        # Few banks have a reversible form.
        "banks": split_names(bank) or (["default"] if lossless and not (keep or noise) else _PAPER_BANKS),
        "codecs": split_names(codec),
        "curves": split_names(curve),
        "reference": reference,
        "measure": measure,
        "levels": split_numbers("--levels", levels, int),
        "boundaries": split_names(boundary),
        "syntheses": split_names(synthesis),
        "bpp": split_numbers("--bpp", bpp),
        "max_error": split_numbers("--max-error", max_error, _amount),
        "keep": split_numbers("--keep", keep),
        "lossless": lossless,
        "noise": split_numbers("--noise", noise, _amount),
        "seed": seed,
        "fast": fast,
        "pictures": "all" if pictures is None else pictures,
        "peak": peak,
        "max_pixels": max_pixels,
        "tile": tile,
    }
    carry_out(settings, out, dry_run=dry_run, scheduler=scheduler, workers=workers)


def _amount(text: str) -> float | str:
    return text if text.endswith("%") else float(text)


def demo(out: Out = Path("subband-demo"), scheduler: Scheduler = "threads", workers: Workers = None) -> None:
    """Compare every family of banks with JPEG 2000 on sample images, and write a report."""
    carry_out(dict(_DEMO), out, scheduler=scheduler, workers=workers)
