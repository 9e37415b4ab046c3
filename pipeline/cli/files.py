"""`decompose` and `reconstruct`, each on a file or a folder."""

from typing import Annotated

from typer import Argument, Option

from subband.pipeline.cli import options


def decompose(
    given: options.Images,
    output: Annotated[str, Argument(metavar="OUTPUT", help="The zarr store to write, or a folder for the stores.")],
    bank: Annotated[str, Option("--bank", metavar="BANK", help="A preset, pywt:NAME or a design file.")] = "qqmf",
    levels: options.Levels = None,
    boundary: options.BoundaryOption = "symmetric",
    tile: options.Tile = None,
    scheduler: options.Scheduler = "threads",
    workers: options.Workers = None,
    peak: options.Peak = None,
    max_pixels: options.MaxPixels = None,
) -> None:
    """Split images of any size into subbands, stored in zarr."""
    from subband.datasets.source import check_peak
    from subband.filters import load_bank
    from subband.pipeline.batch.conversions import Decompose
    from subband.pipeline.cli.batch import run_batch

    check_peak(peak)
    conversion = Decompose(
        bank=load_bank(bank), levels=levels, boundary=boundary, tile=tile, peak=peak, max_pixels=max_pixels
    )
    run_batch(conversion, given, output, scheduler=scheduler, workers=workers)


def reconstruct(
    given: Annotated[str, Argument(metavar="INPUT", help="Stored subbands, or a folder of such stores.")],
    output: options.ImageOutput,
    synthesis: options.SynthesisOption = "exact",
    tile: options.Tile = None,
    scheduler: options.Scheduler = "threads",
    workers: options.Workers = None,
) -> None:
    """Turn stored subbands back into images."""
    from subband.pipeline.batch.conversions import Reconstruct
    from subband.pipeline.cli.batch import run_batch

    run_batch(Reconstruct(synthesis=synthesis, tile=tile), given, output, scheduler=scheduler, workers=workers)
