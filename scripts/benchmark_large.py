"""Time and peak memory of `subband decompose` and `subband reconstruct` on a large tiled TIFF, and on a stack.

Each is run again with a tenth of the pixels or of the planes, to show how both grow. The stack also goes through lazy
bands in Python. Needs a Unix, and 7 bytes of free disk a pixel.
"""

import argparse
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

_TIFF_TILE = 512
_WARM_UP_SIDE = 512

_LAZY_ROUND_TRIP = """
import sys, time
import dask.array as da
from subband.pipeline import decompose, reconstruct

def error(planes):
    stack = da.random.default_rng(0).random((planes, side, side), "float32", chunks=(1, side, side))
    return abs(reconstruct(decompose(stack, sys.argv[1], axes=(1, 2))) - stack).max().compute()

side = int(sys.argv[3])
error(1)
start = time.perf_counter()
assert error(int(sys.argv[2])) < 1e-4
print(time.perf_counter() - start)
"""


def write_synthetic(path: Path, shape: tuple[int, ...]) -> None:
    """An 8-bit grey image or stack of waves, edges and noise, which never repeats."""
    import numpy as np
    import tifffile

    rng = np.random.default_rng(0)

    def tile(top: int, left: int) -> np.ndarray:
        rows, cols = np.ogrid[top : top + _TIFF_TILE, left : left + _TIFF_TILE]
        picture = 110 + 70 * np.sin(rows / 97) * np.cos(cols / 131) + 50 * ((rows // 300) % 2 == (cols // 700) % 2)
        return np.clip(picture + rng.integers(-8, 9, picture.shape), 0, 255).astype(np.uint8)

    starts = range(0, shape[-1], _TIFF_TILE)
    tiles = (tile(top, left) for _ in np.ndindex(shape[:-2]) for top in starts for left in starts)
    layout = {"shape": shape, "dtype": "uint8", "tile": (_TIFF_TILE, _TIFF_TILE), "bigtiff": True}
    layout |= {"photometric": "minisblack", "metadata": {"axes": "ZYX"[-len(shape) :]}}
    tifffile.imwrite(path, tiles, compression="zlib", compressionargs={"level": 1}, **layout)  # type: ignore[arg-type]


def identical(first: Path, second: Path) -> bool:
    """Compared by tifffile, so that a fault of `subband`'s own reader cannot hide one of its writer."""
    import numpy as np
    import tifffile

    one, other = (tifffile.imread(path, out=f"memmap:{path.parent}") for path in (first, second))
    step = _TIFF_TILE if one.ndim == 2 else 1
    strips = (slice(top, top + step) for top in range(0, len(one), step))
    return (one.shape, one.dtype) == (other.shape, other.dtype) and all(
        np.array_equal(one[s], other[s]) for s in strips
    )


def measure(*arguments: object) -> tuple[float, float, bytes]:
    """The seconds, the peak resident MiB and the output of one Python process, start-up included."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE)
    assert process.stdout
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"a measured process ended with status {process.returncode}")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output


def round_trip(shape: tuple[int, ...], options: argparse.Namespace) -> list[float]:
    """Seconds and MiB of `decompose`, and the same of `reconstruct`. The image must come back identical."""
    shared = [f"--{name}={value}" for name in ("tile", "workers") if (value := getattr(options, name))]
    # A child's peak starts from its parent's, so this process must never hold an image.
    with (
        tempfile.TemporaryDirectory(prefix="subband-benchmark-", dir=options.scratch) as scratch,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as helper,
    ):
        image, store, back = (Path(scratch, name) for name in ("image.tif", "bands.zarr", "back.tif"))
        helper.submit(write_synthetic, image, shape).result()
        forward = measure("-m", "subband", "decompose", image, store, "--bank", options.bank, *shared)
        inverse = measure("-m", "subband", "reconstruct", store, back, *shared)
        if not helper.submit(identical, image, back).result():
            sys.exit(f"the image of shape {shape} did not come back identical")
    return [*forward[:2], *inverse[:2]]


def lazy_round_trip(shape: tuple[int, ...], options: argparse.Namespace) -> list[float]:
    """Seconds, without start-up, and MiB for a dask array of float32 with a chunk for each plane."""
    _, memory, seconds = measure("-c", _LAZY_ROUND_TRIP, options.bank, *shape[:2])
    return [float(seconds), memory]


def table(jobs: list[str], shapes: list[tuple[int, ...]], run: Callable[[tuple[int, ...]], list[float]]) -> None:
    """A row for the smaller shape, one for the larger, and their ratios."""
    print("| Shape | " + "".join(f"{job}, s | peak, MiB | " for job in jobs) + "\n|---|" + "---|---|" * len(jobs))
    rows = []
    for shape in shapes:
        rows.append(run(shape))
        cells = ("{:.1f} | {:.0f} | " * len(jobs)).format(*rows[-1])
        print(f"| {'×'.join(map(str, shape))} | {cells}", flush=True)
    print("| Ratio | " + "".join(f"{large / small:.2f} | " for small, large in zip(*rows, strict=True)) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["image", "stack"])
    parser.add_argument("--side", type=int, default=20480, help="of the larger image (default: %(default)s)")
    parser.add_argument("--planes", type=int, default=200, help="of the larger stack (default: %(default)s)")
    parser.add_argument("--plane-side", type=int, default=1024, help="(default: %(default)s)")
    parser.add_argument("--bank", default="qqmf", help="(default: %(default)s)")
    parser.add_argument("--tile", type=int)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scratch", type=Path, help="the folder to work in (default: the system's)")
    options = parser.parse_args()
    if min(options.side, options.plane_side) < 16 or options.planes < 20:
        parser.error("the sides must be at least 16, and --planes at least 20")

    commands, run = ["decompose", "reconstruct"], partial(round_trip, options=options)
    # The first call compiles the kernels, which is no part of what is measured here.
    run((min(_WARM_UP_SIDE, options.side),) * 2)
    if options.only != "stack":
        table(commands, [(side, side) for side in (round(options.side / math.sqrt(10)), options.side)], run)
    if options.only != "image":
        shapes: list[tuple[int, ...]] = [
            (planes, options.plane_side, options.plane_side) for planes in (options.planes // 10, options.planes)
        ]
        table(commands, shapes, run)
        table(["lazy round trip"], shapes, partial(lazy_round_trip, options=options))


if __name__ == "__main__":
    main()
