"""Measure what each part of the coder is worth, by leaving it out and changing nothing else.

    python scripts/coder_ablations.py FOLDER

Each variant runs in a process of its own, with its own compiled code. The priors are not trained again.
"""

import argparse
import multiprocessing
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.spatial.transform import Rotation
from skimage.metrics import peak_signal_noise_ratio

from subband.datasets import find_images, read_image
from subband.filters.kernels.simd import inlined
from subband.pipeline import decode, encode
from subband.pipeline.coding import colour, context, encoder, model, network, prediction, symbols, tile
from subband.pipeline.coding.layout import PLANE
from subband.pipeline.evaluation.bd_rate import bd_rate

RATES = (0.25, 0.5, 1, 2)


@inlined
def nothing(*_: Any) -> int:
    return 0


@inlined
def own_plane_only(known: context.Context, col: int, slot: int) -> int:
    return len(known.signed) if PLANE <= slot <= PLANE + 1 else context.reference(known, col, slot)


def fixed_colours(_: Any) -> tuple[int, ...]:
    axes = np.array([[1, 1, 1], [1, 0, -1], [-1, 2, -1]]) / np.sqrt([[3], [2], [6]])
    return tuple(
        round(40 * part) for part in Rotation.from_matrix(axes * [[1], [1], [np.linalg.det(axes)]]).as_rotvec()
    )


def plain_points() -> network.Priors:
    with np.load(network.PRIORS_FILE) as file:
        stored = dict(file)
    restoring = abs(np.arange(network.OUTPUTS) % symbols.HEADS - symbols.RESTORING) <= 1
    stored["last"][:, restoring] = stored["last_bias"][restoring] = 0
    return network.prepare(stored)


# The options of `encode`, and a patch.
VARIANTS: dict[str, tuple[dict[str, Any], Callable[[], Any] | None]] = {
    "Nothing": ({}, None),
    "Symmetric edges": ({"boundary": "periodic"}, None),
    "The trellis (`fast`)": ({"fast": True}, None),
    "The trellis, and any weighing of bits": ({"fast": True}, lambda: patch.dict(encoder._BIT_PRICES, scalar=0.0)),
    "Restoring points": ({}, lambda: patch.object(tile, "trained_priors", plain_points)),
    "The image's own colour axes": ({}, lambda: patch.object(colour, "fit_rotation", fixed_colours)),
    "Prediction between channels": ({}, lambda: patch.object(prediction, "reference", own_plane_only)),
    "All prediction, and so sign contexts": ({}, lambda: patch.object(model, "predict", nothing)),
}


def curves(name: str, paths: list[Path]) -> list[list[tuple[float, float]]]:
    options, change = VARIANTS[name]
    if change:
        change().start()

    def point(pixels: np.ndarray, bpp: float) -> tuple[float, float]:
        data = encode(pixels, bpp=bpp, **options)
        return len(data), peak_signal_noise_ratio(pixels, decode(data))

    images = (read_image(path).pixels for path in paths)
    return [[point(pixels, bpp) for bpp in RATES] for pixels in images]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    paths = [file.path for file in find_images([parser.parse_args().folder]).images]
    results = {}
    print("| Left out | BD-rate against the whole coder |\n|---|---|")
    for name in VARIANTS:
        with (
            tempfile.TemporaryDirectory() as cache,
            patch.dict(os.environ, NUMBA_CACHE_DIR=cache),
            multiprocessing.get_context("spawn").Pool(1) as pool,
        ):
            results[name] = pool.apply(curves, (name, paths))
        deltas = map(bd_rate, results["Nothing"], results[name])
        print(f"| {name} | {np.mean([delta.percent for delta in deltas if delta]):+.1f}% |", flush=True)


if __name__ == "__main__":
    main()
