"""Measure the coder against its peers, in CPU time on one core, warm, with the contestants taking turns.

python scripts/benchmark_coder.py openjpeg FOLDER     encoding and decoding at 1 bpp
python scripts/benchmark_coder.py sperr FOLDER...     sizes and times at bounds of 1/100 and 1/1000 of the range
python scripts/benchmark_coder.py partial FOLDER      a region and a reduced image of a mosaic of 6144² pixels
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import dask
import imagecodecs
import numpy as np
from threadpoolctl import threadpool_limits

from subband.datasets import find_images, read_image
from subband.pipeline import decode, encode
from subband.pipeline.evaluation.baselines import BASELINES

_SIDE, _PATCH = 6144, 512


def timed(jobs: Mapping[str, Callable[[], Any]], repeats: int) -> tuple[dict[str, float], dict[str, Any]]:
    """The least seconds that each job took, and its result."""
    seconds, results = dict.fromkeys(jobs, np.inf), {}
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.process_time()
            results[name] = job()
            seconds[name] = min(seconds[name], time.process_time() - start)
    return seconds, results


def images(folder: str, every: int) -> Iterator[np.ndarray]:
    return (read_image(file.path).pixels for file in find_images([folder]).images[every - 1 :: every])


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" + "|--:" * (len(cells) - 1) + "|")


def against_openjpeg(folders: list[str], every: int, repeats: int) -> None:
    peer, times = BASELINES["jpeg2000"], []
    encoders: dict[str, Any] = {
        "OpenJPEG": peer.encode,
        "Default": encode,
        "`cdf97` by name": partial(encode, bank="cdf97"),
        "`fast`": partial(encode, fast=True),
    }
    for pixels in images(folders[0], every):
        encoding, files = timed({name: partial(job, pixels, bpp=1) for name, job in encoders.items()}, repeats)
        decoders: dict[str, Any] = {name: partial(decode, data) for name, data in files.items()}
        decoders["OpenJPEG"] = partial(peer.decode, files["OpenJPEG"], like=pixels)
        times.append([list(encoding.values()), list(timed(decoders, repeats)[0].values())])
    means, worst = np.mean(times, axis=0), np.max(np.divide(times, np.array(times)[..., :1]), axis=0)
    heading("Coder", "Encode, ms", "× OpenJPEG (worst)", "Decode, ms", "× OpenJPEG (worst)")
    for index, name in enumerate(encoders):
        cells = zip(means[:, index], means[:, index] / means[:, 0], worst[:, index], strict=True)
        row(name, *(f"{1000 * seconds:.0f} | {ratio:.1f} ({most:.1f})" for seconds, ratio, most in cells))


def _sperr_ratios(pixels: np.ndarray, bound: float, repeats: int) -> list[float]:
    """Over SPERR's: our sizes with `auto`, the default and `cdf97`, then the times of `cdf97` in each direction."""
    # SPERR takes only floats. Rounding its result to integers removes an error of up to a half, so it is allowed that.
    allowed = bound if pixels.dtype.kind == "f" else np.floor(bound) + 0.499
    theirs = partial(imagecodecs.sperr_encode, pixels.astype(np.float32), allowed, "pwe")
    ours = partial(encode, pixels, max_error=bound)
    encoding, files = timed({"sperr": theirs, "cdf97": partial(ours, bank="cdf97")}, repeats)
    decoders = {"sperr": partial(imagecodecs.sperr_decode, files["sperr"]), "cdf97": partial(decode, files["cdf97"])}
    decoding, _ = timed(decoders, repeats)
    coded = ours(bank="auto"), ours(), files["cdf97"]
    if max(abs(np.subtract(decode(data), pixels, dtype=float)).max() for data in coded) > bound:
        raise SystemExit("a decoded sample is beyond the bound")
    sizes = (len(data) / len(files["sperr"]) for data in coded)
    return [*sizes, *(seconds["cdf97"] / seconds["sperr"] for seconds in (encoding, decoding))]


def against_sperr(folders: list[str], every: int, repeats: int) -> None:
    print("Geometric means of the ratios to SPERR\n")
    heading("Images", "Bound", "Size, `auto`", "Size, default", "Size, `cdf97`", "Encode, `cdf97`", "Decode, `cdf97`")
    for folder in folders:
        ratios = [
            [_sperr_ratios(pixels, np.ptp(pixels.astype(float)) / share, repeats) for share in (100, 1000)]
            for pixels in images(folder, every)
        ]
        logarithms = np.log(ratios).mean(axis=0)
        for bound, means in zip(("1/100", "1/1000", "both"), (*logarithms, logarithms.mean(axis=0)), strict=True):
            sizes, times = np.split(np.exp(means), [3])
            row(
                f"{Path(folder).name} ({len(ratios)})",
                bound,
                *(f"{x:.3f}" for x in sizes),
                *(f"{x:.1f}" for x in times),
            )


def partial_decoding(folders: list[str], every: int, repeats: int) -> None:
    patches = cycle(
        np.atleast_3d(pixels)[:_PATCH, :_PATCH].mean(axis=2).astype("u1") for pixels in images(folders[0], every)
    )
    mosaic = np.block([[next(patches) for _ in range(_SIDE // _PATCH)] for _ in range(_SIDE // _PATCH)])
    # The second region lies across the corner of four tiles, which is the worst place.
    requests: dict[str, dict[str, Any]] = {
        "Whole": {},
        "256², in a tile": {"region": np.s_[2560:2816, 2560:2816]},
        "256², over four tiles": {"region": np.s_[2944:3200, 2944:3200]},
        "`reduce=3`": {"reduce": 3},
    }
    targets: list[dict[str, Any]] = [{"step": 16}, {"max_error": 4, "bank": "cdf97"}]
    heading("Target", "bpp", "Whole, s", *(f"{name}, %" for name in list(requests)[1:]))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mosaic.sbc")
        for target in targets:
            size = path.write_bytes(encode(mosaic, **target))
            seconds, _ = timed({name: partial(decode, path, **options) for name, options in requests.items()}, repeats)
            whole, *parts = seconds.values()
            name = ", ".join(f"{key}={value}" for key, value in target.items())
            row(name, f"{8 * size / mosaic.size:.2f}", f"{whole:.2f}", *(f"{100 * part / whole:.1f}" for part in parts))


def main() -> None:
    parts = {"openjpeg": against_openjpeg, "sperr": against_sperr, "partial": partial_decoding}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth image: 2 for the even ones")
    parser.add_argument("--repeats", type=int, default=2, metavar="N", help="keep the best time of N runs")
    arguments = parser.parse_args()
    with threadpool_limits(1), dask.config.set(scheduler="synchronous"):
        parts[arguments.part](arguments.folders, arguments.every, arguments.repeats)


if __name__ == "__main__":
    main()
