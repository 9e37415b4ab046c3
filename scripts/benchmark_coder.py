"""Time `encode` and `decode` against OpenJPEG at 1 bpp, warm and on one core.

python scripts/benchmark_coder.py FOLDER
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from subband.datasets import find_images, read_image
from subband.pipeline import decode, encode
from subband.pipeline.evaluation.baselines import BASELINES


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    """The least seconds of three runs, and the result."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        result = job()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    peer = BASELINES["jpeg2000"]
    times: dict[str, list[tuple[float, float]]] = {}
    with threadpool_limits(1):
        for file in find_images([parser.parse_args().folder]).images:
            pixels = read_image(file.path).pixels
            codecs: dict[str, Any] = {
                "OpenJPEG": (peer.encode, partial(peer.decode, like=pixels)),
                "default": (encode, decode),
                "fast": (partial(encode, fast=True), decode),
            }
            for name, (forward, inverse) in codecs.items():
                seconds, data = timed(partial(forward, pixels, bpp=1))
                times.setdefault(name, []).append((seconds, timed(partial(inverse, data))[0]))
    print("| Coder | Encode, ms | × OpenJPEG (worst) | Decode, ms | × OpenJPEG (worst) |\n|---|---|---|---|---|")
    for name, pairs in times.items():
        mean, worst = np.mean(pairs, axis=0), np.max(np.divide(pairs, times["OpenJPEG"]), axis=0)
        cells = zip(mean, mean / np.mean(times["OpenJPEG"], axis=0), worst, strict=True)
        print(f"| {name} |", *(f"{1000 * seconds:.0f} | {ratio:.1f} ({most:.1f}) |" for seconds, ratio, most in cells))


if __name__ == "__main__":
    main()
