"""Time and peak memory of `subband decompose` and `subband reconstruct` on a large tiled TIFF.

A second image has a tenth of the pixels, to show how both grow. Needs a Unix, and 7 bytes of free disk a pixel.
"""

import argparse
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

_TIFF_TILE = 512
_WARM_UP_SIDE = 512


def write_synthetic(path: Path, side: int) -> None:
    """An 8-bit grey image of waves, edges and noise, which never repeats."""
    import numpy as np
    import tifffile

    rng = np.random.default_rng(0)

    def tile(top: int, left: int) -> np.ndarray:
        rows, cols = np.ogrid[top : top + _TIFF_TILE, left : left + _TIFF_TILE]
        picture = 110 + 70 * np.sin(rows / 97) * np.cos(cols / 131) + 50 * ((rows // 300) % 2 == (cols // 700) % 2)
        return np.clip(picture + rng.integers(-8, 9, picture.shape), 0, 255).astype(np.uint8)

    tiles = (tile(top, left) for top in range(0, side, _TIFF_TILE) for left in range(0, side, _TIFF_TILE))
    layout = {"shape": (side, side), "dtype": "uint8", "tile": (_TIFF_TILE, _TIFF_TILE), "bigtiff": True}
    tifffile.imwrite(path, tiles, compression="zlib", compressionargs={"level": 1}, **layout)  # type: ignore[arg-type]


def identical(first: Path, second: Path) -> bool:
    """Compared by tifffile, so that a fault of `subband`'s own reader cannot hide one of its writer."""
    import numpy as np
    import tifffile

    one, other = (tifffile.imread(path, out=f"memmap:{path.parent}") for path in (first, second))
    strips = (slice(top, top + _TIFF_TILE) for top in range(0, len(one), _TIFF_TILE))
    return (one.shape, one.dtype) == (other.shape, other.dtype) and all(
        np.array_equal(one[s], other[s]) for s in strips
    )


def measure(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak resident MiB of one `subband` command, start-up included."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "subband", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"subband {arguments[0]} ended with status {process.returncode}")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def round_trip(side: int, options: argparse.Namespace) -> tuple[list[float], bool]:
    """Seconds and MiB of `decompose`, the same of `reconstruct`, and whether the image came back."""
    shared = [f"--{name}={value}" for name in ("tile", "workers") if (value := getattr(options, name))]
    # A child's peak starts from its parent's, so this process must never hold an image.
    with (
        tempfile.TemporaryDirectory(prefix="subband-benchmark-", dir=options.scratch) as scratch,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as helper,
    ):
        image, store, back = (Path(scratch, name) for name in ("image.tif", "bands.zarr", "back.tif"))
        helper.submit(write_synthetic, image, side).result()
        forward = measure("decompose", image, store, "--bank", options.bank, *shared)
        inverse = measure("reconstruct", store, back, *shared)
        return [*forward, *inverse], helper.submit(identical, image, back).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=20480, help="of the larger image (default: %(default)s)")
    parser.add_argument("--bank", default="qqmf", help="(default: %(default)s)")
    parser.add_argument("--tile", type=int)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scratch", type=Path, help="the folder to work in (default: the system's)")
    options = parser.parse_args()
    if options.side < 16:
        parser.error("--side must be at least 16")

    # The first call compiles the kernels, which is no part of what is measured here.
    round_trip(min(_WARM_UP_SIDE, options.side), options)
    print("| Image | decompose, s | peak, MiB | reconstruct, s | peak, MiB | Identical |\n" + "|---" * 6 + "|")
    results = []
    for side in (round(options.side / math.sqrt(10)), options.side):
        figures, same = round_trip(side, options)
        cells = "{:.1f} | {:.0f} | {:.1f} | {:.0f}".format(*figures)
        print(f"| {side}×{side} | {cells} | {'yes' if same else 'NO'} |", flush=True)
        results.append((figures, same))
    (small, small_same), (large, large_same) = results
    print("| Ratio | " + " | ".join(f"{b / a:.2f}" for a, b in zip(small, large, strict=True)) + " | |")
    sys.exit(0 if small_same and large_same else 1)


if __name__ == "__main__":
    main()
