"""Measure what each part of the coder's model is worth, and how much its priors favour some banks.

python scripts/coder_ablations.py parts FOLDER                          leave out one part at a time
python scripts/coder_ablations.py bias FOLDER PHOTOGRAPHS SCIENTIFIC    train further for one bank; needs PyTorch

The figures are mean BD-rates on the images in FOLDER. PHOTOGRAPHS and SCIENTIFIC are as for train_priors.py.
"""

import argparse
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from skimage.metrics import peak_signal_noise_ratio

from subband.datasets import find_images, read_image
from subband.filters import load_bank
from subband.pipeline import decode, encode
from subband.pipeline.coding.v2.entropy import network, tile
from subband.pipeline.evaluation.bd_rate import bd_rate

STEPS = (14, 28, 56)
SEEN_BANKS, UNSEEN_BANKS = ("cdf97", "qqmf", "pfb8"), ("pywt:db4", "quincunx53", "mlt8")
CROPS, TRAINING_STEPS, LEARNING_RATE = 160, 1000, 1e-3

Curves = list[list[tuple[float, float]]]


def shipped() -> dict[str, np.ndarray]:
    with np.load(network.PRIORS_FILE) as file:
        return dict(file)


def with_priors(stored: Mapping[str, np.ndarray], effort: int = 0) -> AbstractContextManager[Any]:
    priors = network.prepare(stored, effort)
    return patch.object(tile, "trained_priors", lambda _: priors)


def without_outputs(first: int, last: int) -> AbstractContextManager[Any]:
    stored = shipped()
    stored["last0"][:, first : last + 1] = 0
    stored["traits0"][:, -network.OUTPUTS :][:, first : last + 1] = 0
    return with_priors(stored)


PARTS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "The local predictor": lambda: without_outputs(network.LOCAL_GAIN, network.LOCAL_GAIN),
    "Both predictors": lambda: without_outputs(network.BAND_GAIN, network.LOCAL_GAIN),
    "The sizes to the left, and that of the prediction": lambda: without_outputs(
        network.FROM_VALUE, network.FROM_PREDICTION
    ),
    "Restoring points": lambda: without_outputs(network.RESTORE_ZERO, network.OUTPUTS),
    "Calibration": lambda: patch.object(tile, "CALIBRATION_RATES", (0, 0)),
    "Skipping": lambda: patch.object(tile, "SKIPPING_ODDS", [(1 << 30, 1 << 30)]),
}


def curves(images: list[np.ndarray], change: AbstractContextManager[Any] | None = None, **options: Any) -> Curves:
    def point(pixels: np.ndarray, step: float) -> tuple[float, float]:
        data = encode(pixels, step=step, **options)
        return len(data), peak_signal_noise_ratio(pixels, decode(data))

    with change or nullcontext():
        return [[point(pixels, step) for step in STEPS] for pixels in images]


def report(name: str, references: Curves, others: Curves) -> None:
    deltas = map(bd_rate, references, others)
    print(f"| {name} | {np.mean([delta.percent for delta in deltas if delta]):+.1f}% |", flush=True)


def parts(images: list[np.ndarray]) -> None:
    whole = curves(images, bank="cdf97")
    print("| Left out | BD-rate against the whole model |\n|---|--:|")
    report("The trellis (`fast`)", whole, curves(images, bank="cdf97", fast=True))
    for name, change in PARTS.items():
        report(name, whole, curves(images, change(), bank="cdf97"))


def bias(images: list[np.ndarray], photographs: Path, scientific: Path) -> None:
    import torch
    from train_priors import Networks, fit
    from training_samples import collect, read_sources

    torch.set_flush_denormal(True)
    sources, largest = read_sources(photographs, scientific), network.trained_priors(tile.EFFORTS - 1)
    print("| Bank | BD-rate of its own priors against the shipped ones |\n|---|--:|")
    for bank in SEEN_BANKS + UNSEEN_BANKS:
        rng, model = np.random.default_rng(2), Networks(0).load(shipped())
        fit([model], collect(sources, [load_bank(bank)], largest, CROPS, rng), TRAINING_STEPS, LEARNING_RATE, rng)
        name = f"`{bank}`" + ", never seen" * (bank in UNSEEN_BANKS)
        report(name, curves(images, bank=bank), curves(images, with_priors(model.arrays()), bank=bank))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=["parts", "bias"])
    parser.add_argument("folder")
    parser.add_argument("training", nargs="*", type=Path)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth image")
    options = parser.parse_args()
    if len(options.training) != 2 * (options.measure == "bias"):
        parser.error("`bias` takes two folders to train on, and `parts` takes none")
    files = find_images([options.folder]).images[options.every - 1 :: options.every]
    images = [np.asarray(read_image(file.path).pixels) for file in files]
    if options.measure == "bias":
        bias(images, *options.training)
    else:
        parts(images)


if __name__ == "__main__":
    main()
