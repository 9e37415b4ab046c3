"""Train the filter that follows synthesis on a folder of photographs. It needs PyTorch.

    python scripts/train_postfilter.py PHOTOGRAPHS --out weights.npz

Coded files depend on the shipped weights, so new ones need a new format version.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional
from training_images import photo_crop, read_folder
from training_optimiser import Soap

from subband.files import atomic_path
from subband.pipeline.coding.v2.encoder import Encoder
from subband.pipeline.coding.v2.postfilter.blocks import INPUTS, OUTPUTS, block_features, to_opponents
from subband.pipeline.coding.v2.postfilter.convolution import ACTIVATION_BITS, FEATURES, WEIGHT_BITS
from subband.pipeline.coding.v2.postfilter.network import LARGEST_FEATURE, OUTPUT_SCALE, RESIDUAL_BLOCKS

CROP, PATCH, BATCH = 384, 72, 7

Example = tuple[np.ndarray, np.ndarray]
"""A synthesised crop and its error, in steps, as three opponent planes."""


def make_example(original: np.ndarray, synthesised: np.ndarray, step: float) -> Example:
    pair = (to_opponents(values / step) for values in (synthesised - synthesised.mean((0, 1)), original - synthesised))
    seen, error = (np.pad(planes, ((0, 3 - len(planes)), (0, 0), (0, 0))).astype(np.float16) for planes in pair)
    return seen, error


def collect(photos: list[np.ndarray], count: int, rng: np.random.Generator) -> list[Example]:
    """Code `count` crops with `cdf97` at about 0.1 to 2.5 bpp."""
    examples: list[Example] = []
    while len(examples) < count:
        pixels, step = photo_crop(photos[len(examples) % len(photos)], CROP, rng, 0.06), 2 ** rng.uniform(2.6, 7.1)
        # Floats come back clipped to their range but not rounded, which is how the filter sees an image.
        with Encoder(pixels.astype(np.float32), bank="cdf97") as encoder:
            coded = encoder.encode(step=step)
            if 0.08 < 8 * len(coded.data) / pixels[..., 0].size < 2.5:
                examples.append(make_example(pixels, encoder.decoded(coded), step))
    return examples


def random_batch(examples: list[Example], picks: np.ndarray, rng: np.random.Generator) -> list[torch.Tensor]:
    """The features and errors of patches, mirrored and transposed in ways that keep the wavelet's sampling grid."""
    features, errors = [], []
    for pick in picks:
        starts = 4 * rng.integers((np.array(examples[pick][0].shape[1:]) - PATCH) // 4)
        spans = [slice(at, at + PATCH) if rng.random() < 0.5 else slice(at + PATCH, at, -1) for at in starts]
        axes = (0, 1, 2) if rng.random() < 0.5 else (0, 2, 1)
        signs = np.array([1, rng.choice([1, -1]), 1], np.float32)[:, None, None]
        seen, error = (planes[:, *spans].transpose(axes) * signs for planes in examples[pick])
        features.append(block_features(seen))
        errors.append(error)
    return [torch.from_numpy(np.stack(arrays)) for arrays in (features, errors)]


class Network(nn.Module):
    """The filter in floating point. Its first layer learns on whitened inputs, which `arrays` folds into it."""

    def __init__(self, features: torch.Tensor) -> None:
        super().__init__()
        patches = functional.unfold(features, 3).transpose(1, 2).reshape(-1, 9 * INPUTS)
        variances, axes = torch.linalg.eigh(patches.T @ patches / len(patches))
        self.register_buffer("whitening", axes * (0.5 * variances / (variances + 0.02) ** 1.5) @ axes.T)
        sizes = [(INPUTS, FEATURES), *[(FEATURES, FEATURES)] * 2 * RESIDUAL_BLOCKS, (FEATURES, OUTPUTS)]
        self.layers = nn.ModuleList(nn.Conv2d(*size, 3, padding=1) for size in sizes)
        for values in self.layers[-1].parameters():
            values.data *= 0.05

    def _first_weights(self) -> torch.Tensor:
        return (self.layers[0].weight.flatten(1) @ self.whitening).reshape(FEATURES, INPUTS, 3, 3)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        features = features.clamp(-LARGEST_FEATURE, LARGEST_FEATURE).contiguous(memory_format=torch.channels_last)
        hidden = functional.conv2d(features, self._first_weights(), self.layers[0].bias, padding=1)
        hidden = (hidden * torch.rsqrt(0.25 + (hidden * hidden).mean(1, keepdim=True))).bfloat16()
        with torch.autocast("cpu", torch.bfloat16):
            for first in range(1, len(self.layers) - 1, 2):
                hidden = hidden + self.layers[first + 1](torch.relu(self.layers[first](hidden)))
            return functional.pixel_shuffle(self.layers[-1](hidden).float(), 2) * OUTPUT_SCALE

    @torch.no_grad()
    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays of a weights file: each layer's weights as (3, 3, inputs, outputs), and its biases."""
        stored = {}
        for number, layer in enumerate(self.layers):
            weights = (layer.weight if number else self._first_weights()).permute(2, 3, 1, 0) * 2**WEIGHT_BITS
            stored[f"weights{number}"] = weights.round().clamp(-32767, 32767).short().numpy()
            stored[f"biases{number}"] = (layer.bias * 2 ** (WEIGHT_BITS + ACTIVATION_BITS)).round().int().numpy()
        return stored


def fit(examples: list[Example], steps: int, rng: np.random.Generator) -> Network:
    """Least squares, with each crop's error measured against what it was: that is what a gain in dB counts."""
    weights = np.array([1 / np.mean(np.square(error, dtype=np.float32)) for _, error in examples], np.float32)
    weights = np.minimum(weights, np.percentile(weights, 90))
    network = Network(random_batch(examples, np.arange(0, len(examples), 3), rng)[0])
    optimiser, losses = Soap(network.to(memory_format=torch.channels_last).parameters()), []
    for step in range(steps):
        picks = rng.integers(len(examples), size=BATCH)
        features, errors = random_batch(examples, picks, rng)
        left = (network(features) - errors)[..., 2:-2, 2:-2].square().mean((1, 2, 3)) @ torch.from_numpy(weights[picks])
        (left / BATCH).backward()
        optimiser.step(2e-3 * min((step + 1) / 50, 1 - step / steps), 0.3)
        losses.append([left.item(), errors[..., 2:-2, 2:-2].square().mean((1, 2, 3)).numpy() @ weights[picks]])
        if (step + 1) % 1000 == 0:
            print(f"step {step + 1}: {-10 * np.log10(np.divide(*np.sum(losses[-1000:], axis=0))):.3f} dB", flush=True)
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--effort", type=float, default=1.0, help="scales the crops and the training steps")
    options = parser.parse_args()
    torch.manual_seed(1)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(1)
    examples = collect(read_folder(options.photographs), max(int(540 * options.effort), 12), rng)
    network = fit(examples, max(int(15_000 * options.effort), 100), rng)
    with atomic_path(options.out) as path, path.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **network.arrays())


if __name__ == "__main__":
    main()
