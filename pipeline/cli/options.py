"""The options that several commands share. A command names the parameter and gives the default."""

from typing import Annotated, Literal

from typer import Argument, Option

Images = Annotated[str, Argument(metavar="INPUT", help="An image, a folder of images or a quoted glob pattern.")]
ImageOutput = Annotated[str, Argument(metavar="OUTPUT", help="The image to write, or a folder for the images.")]
Levels = Annotated[
    int | None, Option("--levels", min=0, metavar="N", help="Passes of the bank. By default, set by the image's size.")
]
BoundaryOption = Annotated[
    Literal["symmetric", "periodic"],
    Option("--boundary", help="Symmetric lets nothing wrap from one edge to the opposite one; periodic does."),
]
SynthesisOption = Annotated[
    Literal["exact", "paper"],
    Option(
        "--synthesis", help="Exact inverts the analysis; paper is the papers' own, which leaves the design's error."
    ),
]
Tile = Annotated[
    int | None,
    Option(
        "--tile", min=16, max=2**20, metavar="N", help="Work in tiles of up to N×N. By default, only on large images."
    ),
]
Scheduler = Annotated[
    str,
    Option("--scheduler", metavar="NAME", help="threads, processes, synchronous, or the address of a dask scheduler."),
]
Workers = Annotated[
    int | None, Option("--workers", min=1, metavar="N", help="Threads or processes. By default, one for each core.")
]
Peak = Annotated[
    float | None, Option("--peak", metavar="VALUE", help="The peak signal of PSNR. By default, set by the bit depth.")
]
MaxPixels = Annotated[
    int | None,
    Option(
        "--max-pixels", min=1, metavar="N", help="The most pixels to accept in a file, in place of the default limits."
    ),
]
