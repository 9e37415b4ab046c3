"""Time the transform against PyWavelets and ndwt, then its tiles and threads, then its first call.

    python scripts/benchmark.py [--side 4096] [--only peers|undecimated|tiles|compile]

Needs the `benchmark` extra, and a machine that is doing nothing else.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import ndwt
import numpy as np
import pywt
from threadpoolctl import threadpool_limits

from subband.pipeline import decompose, reconstruct

# Each down to a lowpass of 1/64 of the samples, and pfb for one level too.
DEPTHS = [("qqmf", 6), ("pqmf", 6), ("pfb", 1), ("pfb8", 1), ("allpass", 3), ("cdf97", 3), ("directional", 3)]
DEPTHS += [("mcclellan97", 6), ("ladder", 6)]


def best_times(jobs: dict[str, Callable[[], Any]], repeats: int = 7) -> dict[str, float]:
    """The least seconds of each job. They take turns, so that a slow spell of the machine falls on all alike."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(repeats + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: min(seconds[1:]) for name, seconds in times.items()}


def round_trip(image: Any, bank: str, levels: int, boundary: Any = "periodic", undecimated: bool = False) -> Any:
    return reconstruct(decompose(image, bank, levels, boundary, undecimated=undecimated))


def peers(side: int) -> None:
    image = np.random.default_rng(0).random((side, side), np.float32) * 255
    lifting = {"bc": ndwt.BoundaryCondition.Periodic, "level": 3}
    jobs: dict[str, Callable[[], Any]] = {
        "PyWavelets": lambda: pywt.waverec2(
            pywt.wavedec2(image, "bior4.4", "periodization", 3), "bior4.4", "periodization"
        ),
        "ndwt": lambda: ndwt.ilwt(ndwt.Wavelet.CDF9_7, ndwt.lwt(ndwt.Wavelet.CDF9_7, image, **lifting), **lifting),
        **{f"{bank}, {levels}": partial(round_trip, image, bank, levels) for bank, levels in DEPTHS},
    }
    times = best_times(jobs)
    print("| Bank, levels | ns a pixel | × PyWavelets | × ndwt | Largest error |\n|---|---|---|---|---|")
    for name, seconds in times.items():
        ratios = f"{times['PyWavelets'] / seconds:.1f} | {times['ndwt'] / seconds:.2f}"
        print(f"| {name} | {seconds / image.size * 1e9:.1f} | {ratios} | {abs(jobs[name]() - image).max():.0e} |")


def undecimated(side: int) -> None:
    print("| Samples | Boundary | ns a pixel | × `swt2` and `iswt2` |\n|---|---|---|---|")
    for dtype in (np.float32, np.float64):
        image = np.random.default_rng(0).random((side // 2, side // 2), dtype)
        jobs: dict[str, Callable[[], Any]] = {
            "peer": lambda x=image: pywt.iswt2(pywt.swt2(x, "bior4.4", 3, trim_approx=True), "bior4.4"),  # type: ignore[misc]
            **{each: partial(round_trip, image, "cdf97", 3, each, True) for each in ("periodic", "symmetric")},
        }
        times = best_times(jobs, 3)
        for name in ("periodic", "symmetric"):
            cells = f"{times[name] / image.size * 1e9:.0f} | {times['peer'] / times[name]:.1f}"
            print(f"| {image.dtype} | {name} | {cells} |")


def tiles(side: int) -> None:
    image = np.random.default_rng(0).random((2 * side, 2 * side), np.float32) * 255
    chunked, result = da.from_array(image, side // 2, name="image"), np.empty_like(image)

    def tiled(bank: str, levels: int, workers: int) -> None:
        da.store(round_trip(chunked, bank, levels), result, lock=False, scheduler="threads", num_workers=workers)

    print(
        "| Bank, levels | Whole, s | Tiled, s | Cost of tiling | Two threads, s | Speed-up |\n|---|---|---|---|---|---|"
    )
    for bank, levels in DEPTHS[:6]:
        jobs = {str(workers): partial(tiled, bank, levels, workers) for workers in (1, 2)}
        whole, one, two = best_times({"whole": partial(round_trip, image, bank, levels), **jobs}, 4).values()
        print(f"| {bank}, {levels} | {whole:.2f} | {one:.2f} | {one / whole - 1:+.0%} | {two:.2f} | {one / two:.2f}× |")


def first_calls(_: int) -> None:
    start = "import numpy as np; from subband.pipeline import *; image = np.eye(64, dtype='u1'); "
    calls = {bank: f"reconstruct(decompose(image, '{bank}'))" for bank in ("qqmf", "pqmf", "pfb", "cdf97")}
    print("| Call | First ever, s | In a later process, s |\n|---|---|---|")
    for name, call in {**calls, "encode and decode": "decode(encode(image, step=1))"}.items():
        with tempfile.TemporaryDirectory() as cache:
            seconds = []
            for _ in range(2):
                began = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-c", start + call], env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True
                )
                seconds.append(time.perf_counter() - began)
        print(f"| {name} | {seconds[0]:.1f} | {seconds[1]:.1f} |")


def main() -> None:
    parts = {"peers": peers, "undecimated": undecimated, "tiles": tiles, "compile": first_calls}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--side", type=int, default=4096)
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    with threadpool_limits(1):
        for name in [options.only] if options.only else parts:
            parts[name](options.side)
            print()


if __name__ == "__main__":
    main()
