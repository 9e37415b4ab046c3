"""`import` and `export`: filters from and for other programs."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from subband.pipeline.cli import options
from subband.pipeline.cli.console import console
from subband.pipeline.cli.messages import complain, printable


def import_filters(
    file: Annotated[Path, Argument(metavar="FILE", help="Taps in .mat, .npz, .npy, CSV or text, or a design to mend.")],
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="The design file to write. By default, FILE's name with .json."),
    ] = None,
    sampling: Annotated[
        str | None,
        Option(
            "--sampling",
            metavar="LATTICE",
            help="For 2-D kernels: quincunx, hexagonal, parallelogram, N1xN2, or a matrix row by row, as 1,-1,1,1.",
        ),
    ] = None,
    prototype: Annotated[
        bool, Option("--prototype", help="The taps are a polyphase bank's prototype; --sampling gives its channels.")
    ] = False,
    mend: Annotated[bool, Option(help="Put right a wrong scale, sign, shift or reversal.")] = True,
    decimal_mark: Annotated[
        Literal[".", ","] | None, Option("--decimal-mark", help="For text that could be read either way.")
    ] = None,
) -> None:
    """Turn a table of filter taps into a design file that every command takes."""
    from subband.files import refuse_overwrite
    from subband.filters.exchange.diagnosis import reconstruction_fault
    from subband.filters.exchange.importing import import_bank
    from subband.filters.metrics.reconstruction import distortion_and_aliasing

    target = out or Path(f"{file.stem}{'-mended' * (file.suffix.lower() == '.json')}.json")
    refuse_overwrite(target, [file])
    bank = import_bank(file, sampling, prototype=prototype, mend=mend, decimal_mark=decimal_mark)
    bank.save(target)
    console.print(printable(f"{file} -> {target}: {bank!r}"))
    for note in bank.recipe.get("notes", []):
        console.print(printable(str(note)))
    if fault := reconstruction_fault(bank):
        complain(fault, label="warning")
    elif len(bank.banks()) == 1:
        distortion, aliasing = distortion_and_aliasing(bank.banks()[0]).values()
        console.print(
            f"it reconstructs; its own synthesis leaves distortion {distortion:.2g} and aliasing {aliasing:.2g}"
        )


def export(
    bank: Annotated[str, Argument(metavar="BANK", help="A preset or a design file.")],
    file: Annotated[Path, Argument(metavar="FILE", help="The .mat, .npz or .csv file to write.")],
    tolerance: Annotated[
        float, Option("--tolerance", metavar="SUM", help="What the taps that are cut from a response may sum to.")
    ] = 1e-9,
    synthesis: options.SynthesisOption = "exact",
) -> None:
    """Write a bank's impulse responses, sampling matrix and coefficients for MATLAB, NumPy or a spreadsheet."""
    from subband.files import refuse_overwrite
    from subband.filters.exchange.exporting import export_bank

    refuse_overwrite(file, [bank])
    written = export_bank(bank, file, tolerance=tolerance, synthesis=synthesis)
    largest = max((values for name, values in written.items() if "coefficients" not in name), key=lambda a: a.size)
    size = "×".join(map(str, largest.shape))
    console.print(printable(f"{bank} -> {file}: impulse responses of up to {size} taps, cut at {tolerance:g}"))
