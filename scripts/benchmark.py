"""Time the transform against PyWavelets and ndwt, on small images, in tiles and threads, and at its first call.

    python scripts/benchmark.py [--only PART]... [--against /path/to/other/bin/python] [--side 4096] [--repeats 3]

With --against, another installation of subband takes turns with this one. The `avx2` part compiles for a processor with
no AVX-512. Needs the `benchmark` extra, and a machine that is doing nothing else.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

# Each down to a lowpass of 1/64 of the samples, and pfb for one level too.
TILED = [("qqmf", 6), ("pqmf", 6), ("pfb", 1), ("pfb8", 1), ("allpass", 3), ("cdf97", 3)]
DEPTHS = [*TILED, ("directional", 3), ("mcclellan97", 6), ("ladder", 6)]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,-avx512f"}

Job = dict[str, Any]
Times = dict[Hashable, list[float]]
"""For each job, the seconds of this installation and then of the other, which are NaN if it has no such bank."""


@lru_cache(maxsize=1)
def _arrays(rows: int, cols: int, dtype: str) -> tuple[np.ndarray, np.ndarray]:
    """An image, and room for its tiles."""
    image = np.random.default_rng(0).random((rows, cols), np.dtype(dtype)) * 255
    return image, np.empty_like(image)


def _round_trip(image: Any, bank: str, levels: int, boundary: Any = "periodic", **options: Any) -> Any:
    if bank == "ndwt":
        import ndwt

        lifting = {"bc": ndwt.BoundaryCondition.Periodic, "level": levels}
        return ndwt.ilwt(ndwt.Wavelet.CDF9_7, ndwt.lwt(ndwt.Wavelet.CDF9_7, image, **lifting), **lifting)
    if bank == "PyWavelets":
        import pywt

        if options.get("undecimated"):
            return pywt.iswt2(pywt.swt2(image, "bior4.4", levels, trim_approx=True), "bior4.4")
        return pywt.waverec2(pywt.wavedec2(image, "bior4.4", "periodization", levels), "bior4.4", "periodization")
    from subband.pipeline import decompose, reconstruct

    return reconstruct(decompose(image, bank, levels, boundary, **options))


def _timed(shape: list[int], dtype: str = "float32", threads: int = 0, **job: Any) -> tuple[float, float]:
    """The seconds of a round trip, in tiles if there are `threads`, and its largest error on some of the rows."""
    import dask.array as da

    image, result = _arrays(*shape, dtype)
    chunked = da.from_array(image, shape[0] // 4, name="image")
    start = time.perf_counter()
    if threads:
        da.store(_round_trip(chunked, **job), result, lock=False, scheduler="threads", num_workers=threads)
    else:
        result = _round_trip(image, **job)
    return time.perf_counter() - start, float(abs(result[::7] - image[::7]).max())


def serve() -> None:
    """Time the jobs that arrive on the standard input, with whichever subband this Python has."""
    from subband.filters import load_bank

    for job in map(json.loads, sys.stdin):
        try:
            if job["bank"] not in ("PyWavelets", "ndwt"):
                load_bank(job["bank"])
        except ValueError:
            print(json.dumps([np.nan, np.nan]), flush=True)
        else:
            # The first of the two may compile. In a virtual machine it also pays for memory that the host took back.
            print(json.dumps(min(_timed(**job), _timed(**job))), flush=True)


def best_times(jobs: dict[Any, Job], pythons: list[str], repeats: int, **variables: str) -> tuple[Times, Times]:
    """The least seconds of each job, and its error. All take turns, so that a slow spell falls on all alike."""
    answers: dict[Hashable, list[list[Any]]] = {name: [[] for _ in pythons] for name in jobs}
    with ExitStack() as stack:
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | ONE_THREAD | variables}
        servers = [stack.enter_context(subprocess.Popen([each, __file__, "--serve"], **pipes)) for each in pythons]
        for name, job in [*jobs.items()] * repeats:
            for server, found in zip(servers, answers[name], strict=True):
                assert server.stdin
                assert server.stdout
                if server is servers[0] or job["bank"] not in ("PyWavelets", "ndwt"):
                    server.stdin.write(json.dumps(job).encode() + b"\n")
                    server.stdin.flush()
                    found.append(json.loads(server.stdout.readline()))
                else:
                    found.append([np.nan, np.nan])
    least = {name: np.min(each, axis=1).T.tolist() for name, each in answers.items()}
    return {name: each[0] for name, each in least.items()}, {name: each[1] for name, each in least.items()}


def table(titles: list[str], rows: list[list[str]]) -> None:
    """Print as many columns as the rows have."""
    width = len(rows[0])
    for row in [titles[:width], ["---"] * width, *rows]:
        print("|", " | ".join("" if "nan" in cell else cell for cell in row), "|")


def _gain(seconds: list[float]) -> list[str]:
    return [f"{other / seconds[0]:.2f}×" for other in seconds[1:]]


def peers(options: argparse.Namespace, depths: list[tuple[str, int]] = DEPTHS, **variables: str) -> None:
    side, contestants = options.side, [("PyWavelets", 3), ("ndwt", 3), *depths]
    jobs = {bank: {"shape": (side, side), "bank": bank, "levels": levels} for bank, levels in contestants}
    times, errors = best_times(jobs, options.pythons, options.repeats, **variables)
    rows = []
    for bank, levels in contestants:
        own = times[bank][0]
        ratios = f"{times['PyWavelets'][0] / own:.1f}", f"{times['ndwt'][0] / own:.2f}"
        cells = f"{own / side**2 * 1e9:.1f}", *ratios, f"{errors[bank][0]:.0e}", *_gain(times[bank])
        rows.append([f"{bank}, {levels}", *cells])
    table(["Bank, levels", "ns a pixel", "× PyWavelets", "× ndwt", "Largest error", "× the other"], rows)


def avx2(options: argparse.Namespace) -> None:
    if platform.machine().lower() in ("x86_64", "amd64"):
        print("With subband's kernels compiled for AVX2:\n")
        peers(options, TILED, **AVX2)


def small(options: argparse.Namespace) -> None:
    print("A 768×512 image of float64, with the symmetric boundary:\n")
    settings = {"shape": (512, 768), "dtype": "float64", "boundary": "symmetric"}
    jobs = {(bank, levels): {"bank": bank, "levels": levels, **settings} for bank, levels in [*TILED, ("pfb-paper", 2)]}
    times, _ = best_times(jobs, options.pythons, 4 * options.repeats)
    rows = [[f"{bank}, {n}", f"{times[bank, n][0] * 1e3:.1f}", *_gain(times[bank, n])] for bank, n in jobs]
    table(["Bank, levels", "ms", "× the other"], rows)


def undecimated(options: argparse.Namespace) -> None:
    side, rows = options.side // 2, []
    for dtype in ("float32", "float64"):
        settings = {"shape": (side, side), "dtype": dtype, "levels": 3, "undecimated": True}
        jobs = {each: {"bank": "cdf97", "boundary": each, **settings} for each in ("periodic", "symmetric")}
        times, _ = best_times({"peer": {"bank": "PyWavelets", **settings}, **jobs}, [sys.executable], options.repeats)
        for name in jobs:
            rows.append([dtype, name, f"{times[name][0] / side**2 * 1e9:.0f}", *_gain(times[name] + times["peer"])])
    table(["Samples", "Boundary", "ns a pixel", "× `swt2` and `iswt2`"], rows)


def tiles(options: argparse.Namespace) -> None:
    shape, rows = (2 * options.side, 2 * options.side), []
    jobs = {
        (b, n): {"shape": shape, "bank": b, "levels": levels, "threads": n} for b, levels in TILED for n in range(3)
    }
    times, _ = best_times(jobs, options.pythons, options.repeats)
    for bank, levels in TILED:
        whole, one, two = (times[bank, threads][0] for threads in range(3))
        cells = f"{whole:.2f}", f"{one:.2f}", f"{one / whole - 1:+.0%}", f"{two:.2f}", f"{one / two:.2f}×"
        rows.append([f"{bank}, {levels}", *cells, *(gain for n in range(3) for gain in _gain(times[bank, n]))])
    titles = ["Bank, levels", "Whole, s", "Tiled, s", "Cost of tiling", "Two threads, s", "Speed-up"]
    table([*titles, "Whole × the other", "Tiled × the other", "Two threads × the other"], rows)


def _first_calls(python: str, code: str, folder: str) -> tuple[float, float]:
    """The seconds of a process with no kernels cached, and of the next."""
    # An installed package has its bytecode, whatever this shell says about writing it.
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
    environment, seconds = os.environ | ONE_THREAD | bytecode | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}, []
    for _ in range(2):
        start = time.perf_counter()
        subprocess.run([python, "-c", code], env=environment, check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    return seconds[0], seconds[1]


def first_calls(options: argparse.Namespace) -> None:
    start, rows = "import numpy as np, subband.pipeline as p; image = np.eye(64, dtype='u1'); ", []
    calls = {bank: f"p.reconstruct(p.decompose(image, '{bank}'))" for bank in ("qqmf", "pqmf", "pfb", "cdf97")}
    with tempfile.TemporaryDirectory() as folder:
        for python in options.pythons:
            _first_calls(python, f"{start}p.encode, p.decode; {calls['pfb']}", folder)
        for name, call in {**calls, "encode and decode": "p.decode(p.encode(image, step=1))"}.items():
            first, later = np.transpose([_first_calls(python, start + call, folder) for python in options.pythons])
            gains = *_gain(first.tolist()), *_gain((first - later).tolist())
            rows.append([name, f"{first[0]:.1f}", f"{later[0]:.1f}", *gains])
    table(["Call", "First ever, s", "In a later process, s", "First ever × the other", "Compiling × the other"], rows)


def main() -> None:
    parts: dict[str, Callable[[argparse.Namespace], None]] = {
        **{part.__name__: part for part in (peers, avx2, small, undecimated, tiles)},
        "compile": first_calls,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--against", type=Path, help="the Python of the installation to compare with")
    parser.add_argument("--side", type=int, default=4096)
    parser.add_argument("--repeats", type=int, default=3, help="quick jobs are repeated more often than this")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve()
        return
    options.pythons = [sys.executable, *([str(options.against.absolute())] if options.against else [])]
    for name in options.only or parts:
        parts[name](options)
        print(flush=True)


if __name__ == "__main__":
    main()
