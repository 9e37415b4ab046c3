"""Train the coder's priors on a folder of photographs.

    python scripts/train_priors.py FOLDER --out priors.npz

Each round codes random crops with the priors so far, under many banks and steps, and fits the network to the decisions
that the coder made. Coded files depend on the shipped priors, so new ones need a new format version.
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np
from PIL import Image

from subband.datasets import find_images, read_image
from subband.filters import load_bank
from subband.pipeline.coding import network, search, symbols
from subband.pipeline.coding.codec import describe_image
from subband.pipeline.coding.encoder import Encoder, gather, settings_for
from subband.pipeline.coding.layout import Mode
from subband.pipeline.coding.tile import encode_tile
from subband.pipeline.coding.workspace import Workspace
from subband.pipeline.transform.multilevel import check_pixels

SHARES = {
    "cdf97": 10,
    "pfb": 3,
    "pfb8": 3,
    "allpass": 2,
    "qqmf": 2,
    "pqmf": 1.5,
    "pfb-paper": 1,
    "directional": 2,
    "cdf53": 0.5,
}
WIDE = network.INPUTS + network.TRAITS
SIZES = [(WIDE, network.FIRST), (network.FIRST, network.SECOND), (network.SECOND, network.OUTPUTS)]
LARGEST_SYMBOL = 70
BATCH = 1024
ERROR_WEIGHT = 3.0

Parameters = list[np.ndarray]


def quantised(parameters: Parameters) -> dict[str, np.ndarray]:
    """The arrays of a priors file."""
    first, first_bias, second, second_bias, last, last_bias = parameters
    weight, total = 2**network.WEIGHT_BITS, 2 ** (network.WEIGHT_BITS + network.ACTIVATION_BITS)
    # The first trait is 1 for every band, so it can carry the bias.
    traits = first[network.INPUTS :] + np.eye(network.TRAITS, 1) * first_bias
    logits = np.arange(-network.LOGIT_LIMIT, network.LOGIT_LIMIT + 1) / 2**network.LOGIT_BITS
    layers = {"first": first[: network.INPUTS], "second": second, "last": last}
    sums = {
        "traits": traits * weight,
        "second_bias": second_bias * total,
        "last_bias": last_bias * total,
        "logarithms": np.log2(1 + np.arange(network.LOG_ENTRIES)) * 2**network.ACTIVATION_BITS,
        "probabilities": np.clip(65536 / (1 + np.exp(-logits)), 1, 65535),
    }
    return {
        **{name: np.round(np.clip(values * weight, -32767, 32767)).astype(np.int16) for name, values in layers.items()},
        **{name: np.round(values).astype(np.int32) for name, values in sums.items()},
    }


def random_crop(photos: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """A crop at a random scale and orientation. Shrinking sharpens it and hides any earlier compression."""
    photo = photos[rng.integers(len(photos))]
    side = int(min(384 * 2 ** rng.uniform(0, 1.8), *photo.shape[:2]))
    top, left = (rng.integers(size - side + 1) for size in photo.shape[:2])
    crop = Image.fromarray(photo[top : top + side, left : left + side]).resize((384, 384), Image.Resampling.LANCZOS)
    pixels = np.rot90(np.asarray(crop.convert("L") if rng.random() < 0.1 else crop), int(rng.integers(4))).astype(float)
    grain = rng.normal(size=(384, 384, 1)) + rng.normal(size=np.atleast_3d(pixels).shape) * rng.random()
    noisy = pixels + grain.reshape(pixels.shape) * max(rng.uniform(-2, 2), 0)
    return np.clip(np.rint(noisy), 0, 255).astype(np.uint8)


def collect(photos: list[np.ndarray], priors: network.Priors, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of inputs, traits, quantiser, symbol and error from coding `count` crops."""
    rows = []
    for _ in range(count):
        modes: list[Mode] = ["trellis", "scalar", "lossless"]
        mode = modes[rng.choice(3, p=[0.8, 0.11, 0.09])]
        name = str(rng.choice(list(SHARES), p=np.array(list(SHARES.values())) / sum(SHARES.values())))
        levels = 0 if mode == "lossless" and rng.random() < 0.3 else None
        choice = load_bank("cdf53" if mode == "lossless" else name), levels
        pixels = random_crop(photos, rng)
        (header,) = describe_image(pixels, check_pixels(pixels, None), [choice], "symmetric", mode, None)
        encoder = Encoder(pixels, header, Workspace())
        header = dataclasses.replace(encoder.header, step_code=search.step_code(2 ** rng.uniform(1.5, 6.3)))
        layout, coefficients = gather(header, encoder.family, encoder.bands, encoder.tiles[0])
        samples = np.full((layout.size, network.INPUTS + 4), -1, np.int16)
        encode_tile(layout, coefficients, settings_for(header), priors=priors, samples=samples)
        # A bit matters more in a small file, so every crop gives about the same number of rows, whatever its rate.
        chances = samples[:, -1] == 0
        picked = np.flatnonzero(rng.random(layout.size) < chances * 40_000 / max(chances.sum(), 1))
        units = np.searchsorted(layout.table[:, 0], picked, side="right") - 1
        traits = layout.traits[units] << network.ACTIVATION_BITS - 4
        rows.append(np.hstack([samples[picked, : network.INPUTS], traits, samples[picked, -4:-1]]).astype(np.int16))
    return np.concatenate(rows)


def decision_tables() -> tuple[np.ndarray, np.ndarray]:
    """For each quantiser and symbol, which outputs are asked and what they should answer."""
    asked, answers = np.zeros((2, 2, 2 * LARGEST_SYMBOL + 1, network.OUTPUTS), np.float32)
    for symbol in range(-LARGEST_SYMBOL, LARGEST_SYMBOL + 1):
        decisions = {symbols.NONZERO: symbol != 0, **({symbols.AGREES: symbol > 0} if symbol else {})}
        for bucket in np.flatnonzero(abs(symbol) >= symbols.BUCKET_STARTS[:-1]):
            decisions[symbols.bucket_head(bucket, symbol > 0)] = abs(symbol) >= symbols.BUCKET_STARTS[bucket + 1]
        for quantiser in (0, 1):
            heads = np.array(list(decisions)) + quantiser * symbols.HEADS
            asked[quantiser, symbol, heads], answers[quantiser, symbol, heads] = 1, list(decisions.values())
    return asked, answers


def fit(parameters: Parameters, rows: np.ndarray, steps: int, rate: float, rng: np.random.Generator) -> float:
    """Adam, in place, on the decisions' cross-entropy and the restored values' error. Returns the bits a symbol."""
    asked, answers = decision_tables()
    means, squares = ([np.zeros_like(values) for values in parameters] for _ in range(2))
    losses = []
    for step in range(1, steps + 1):
        batch = rows[rng.integers(len(rows), size=BATCH)]
        label = batch[:, -3], np.clip(batch[:, -2], -LARGEST_SYMBOL, LARGEST_SYMBOL)
        layers = [batch[:, :WIDE] * np.float32(2**-network.ACTIVATION_BITS)]
        for index in (0, 2):
            layers.append(np.maximum(layers[-1] @ parameters[index] + parameters[index + 1], 0))
        logits = np.clip(layers[-1] @ parameters[4] + parameters[5], -30, 30)
        error = (1 / (1 + np.exp(-logits)) - answers[label]) * asked[label] / BATCH
        restoring = np.arange(BATCH), label[0] * symbols.HEADS + symbols.RESTORING + np.sign(label[1])
        error[restoring] = ERROR_WEIGHT * (logits[restoring] - batch[:, -1] / 1024) / BATCH
        if step > steps - 300:
            losses.append(np.sum(np.logaddexp(0, logits * (1 - 2 * answers[label])) * asked[label]) / BATCH / np.log(2))
        size = rate * min(step / 200, 1 - step / (steps + 1))
        for index in (4, 2, 0):
            gradients = layers[index // 2].T @ error, error.sum(axis=0)
            if index:
                error = error @ parameters[index].T * (layers[index // 2] > 0)
            for slot, gradient in enumerate(gradients, index):
                means[slot] += 0.1 * (gradient - means[slot]) + 1e-20
                squares[slot] += max(0.005, 1 / step) * (gradient**2 - squares[slot]) + 1e-24
                parameters[slot] -= size * (means[slot] / (np.sqrt(squares[slot]) + 1e-8) + 0.01 * parameters[slot])
    return float(np.mean(losses))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--effort", type=float, default=1.0, help="scales the crops and the training steps")
    options = parser.parse_args()
    photos = [read_image(file.path).pixels for file in find_images([options.folder]).images]
    rng = np.random.default_rng(1)
    parameters = [
        values.astype(np.float32)
        for inputs, outputs in SIZES
        for values in (rng.normal(size=(inputs, outputs)) * 0.5 / np.sqrt(inputs), np.zeros(outputs))
    ]
    for crops, steps, rate in [(60, 10_000, 4e-3), (200, 50_000, 4e-3), (800, 240_000, 2e-3)]:
        rows = collect(photos, network.prepare(quantised(parameters)), max(int(crops * options.effort), 20), rng)
        bits = fit(parameters, rows, max(int(steps * options.effort), 1000), rate, rng)
        print(f"{len(rows):,} samples: {bits:.4f} bits each", flush=True)
    np.savez_compressed(options.out, allow_pickle=False, **quantised(parameters))


if __name__ == "__main__":
    main()
