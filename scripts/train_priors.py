"""Train the entropy coder's priors. It needs PyTorch.

    python scripts/train_priors.py PHOTOGRAPHS SCIENTIFIC --out priors.npz

SCIENTIFIC holds images of one plane whose names start with two digits. Only the odd-numbered ones are read. Each round
codes random crops with the priors so far, under many banks and steps, and fits the networks to what the coder met.
Coded files depend on the shipped priors, so new ones need a new format version.
"""

import argparse
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Self

import numpy as np
import torch
from torch import nn
from training_optimiser import Soap
from training_samples import FIELDS, Collection, Sources, collect, even_banks, read_sources

from subband.files import atomic_path
from subband.pipeline.coding.v2.entropy import distribution, network
from subband.pipeline.coding.v2.entropy.context import FIXED_INPUTS
from subband.pipeline.coding.v2.entropy.neighbourhoods import INPUTS
from subband.pipeline.coding.v2.entropy.network import NETWORKS, OUTPUTS, TRAITS
from subband.pipeline.coding.v2.entropy.range_coder import TOTAL
from subband.pipeline.coding.v2.entropy.tile import BIT_PRICES, EFFORTS

WIDTHS = [(32, 16), (48, 32)]
"""The hidden layers of each effort."""

ROUNDS = [(60, 500, 6e-3), (360, 3000, 6e-3), (1500, 18_000, 4e-3), (1200, 12_000, 2e-3)]
"""The crops, the steps and the learning rate of each round."""

GROUPS, GROUP_SIZE = 24, 192
OWN_SHARE = 0.3
"""A network's weights are shared ones plus this much of its own, so that rare kinds of band learn from the others."""

OWN_PENALTY = 3e-6
"""Bits of a sample for each squared weight of a network's own."""

LAYERS = "first", "second", "last", "traits"
FIRST_OUTPUTS = {
    network.SHAPE: 0.6,
    network.ZERO_EDGE: 1.0,
    network.ZERO_EDGE + 1: 0.6,
    network.BAND_GAIN: 1.0,
    network.LOCAL_GAIN: 0.5,
    network.FROM_RECENT: 0.2,
    network.FROM_ROW: 0.2,
}


def log_odds(z: torch.Tensor, shape: torch.Tensor) -> torch.Tensor:
    """The logit of the cumulative distribution."""
    grown = torch.exp(shape * torch.log(z.abs() + torch.sqrt(z * z + 1)))
    return torch.sign(z) * (grown - 1 / grown) / shape


def tail_table() -> np.ndarray:
    z = torch.arange(distribution.KNOTS + 1, dtype=torch.float64) / 2**distribution.KNOT_BITS
    shapes = (torch.arange(distribution.SHAPES, dtype=torch.float64) / 2**distribution.SHAPE_BITS).clamp(min=1e-4)
    return (torch.sigmoid(-log_odds(z, shapes[:, None])) * distribution.MASS).round().int().numpy()


class Networks(nn.Module):
    """All the networks of one effort, in floating point. The last entry of each parameter is the shared one."""

    def __init__(self, effort: int) -> None:
        super().__init__()
        self.effort, self.sizes = effort, [2 * (FIXED_INPUTS + len(INPUTS[effort])), *WIDTHS[effort], OUTPUTS]
        shapes = [*zip(self.sizes[1:], self.sizes, strict=False), (sum(self.sizes[1:]), TRAITS)]
        values = [torch.zeros(NETWORKS + 1, *shape) for shape in shapes]
        for layer, gain in zip(values, (1, 1, 0.02), strict=False):
            layer[-1].normal_(std=gain / layer.shape[2] ** 0.5)
        for output, start in FIRST_OUTPUTS.items():
            values[-1][-1, output - OUTPUTS, 0] = start
        self.layers = nn.ParameterList(values)

    def _weights(self) -> list[torch.Tensor]:
        return [(layer[-1] + OWN_SHARE * layer[:-1]).clamp(-7.99, 7.99) for layer in self.layers]

    def forward(self, numbers: torch.Tensor, inputs: torch.Tensor, traits: torch.Tensor) -> torch.Tensor:
        """The outputs, (OUTPUTS, groups, samples), for groups of samples that each go to the network of one number."""
        *layers, from_traits = (weights.index_select(0, numbers) for weights in self._weights())
        hidden = inputs[..., : self.sizes[0]].float().mT / 2**network.ACTIVATION_BITS
        for weights, biases in zip(layers, (from_traits @ (traits.mT / 16)).split(self.sizes[1:], 1), strict=True):
            sums = torch.baddbmm(biases, weights, hidden)
            hidden = torch.relu(sums)
        return sums.transpose(0, 1)

    def own_energy(self) -> torch.Tensor:
        return torch.stack([layer[:-1].square().sum() for layer in self.layers]).sum()

    @torch.no_grad()
    def load(self, stored: Mapping[str, np.ndarray]) -> Self:
        """Take the weights of a priors file."""
        for layer, name in zip(self.layers, LAYERS, strict=True):
            weights = torch.from_numpy(stored[f"{name}{self.effort}"]) / 2**network.WEIGHT_BITS
            layer[-1] = weights.mean(0)
            layer[:-1] = (weights - layer[-1]) / OWN_SHARE
        return self

    @torch.no_grad()
    def arrays(self) -> dict[str, np.ndarray]:
        """This effort's arrays of a priors file."""
        weights = ((values * 2**network.WEIGHT_BITS).round().short().numpy() for values in self._weights())
        names = (f"{name}{self.effort}" for name in LAYERS)
        return {**dict(zip(names, weights, strict=True)), "tails": tail_table()}


def costs(outputs: torch.Tensor, fields: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The bits of each sample, and the squared error that restoring adds to it, as the kernel would have them."""
    out, known = outputs.unbind(), dict(zip(FIELDS, fields.permute(2, 0, 1).contiguous(), strict=True))
    mean = known["band"] * out[network.BAND_GAIN] + known["local"] * out[network.LOCAL_GAIN]
    # The kernel's power of two is linear between whole exponents, and so 0.057 of an octave too large on average.
    log_scale = known["level"] + out[network.SCALE] + known["quantiser"] * out[network.SECOND_SCALE] - 0.057
    for output, name in enumerate(("value_size", "residual_size", "recent", "along", "pull"), network.FROM_VALUE):
        log_scale = log_scale + out[output] * known[name]
    second = known["quantiser"] > 0
    zero_edge = torch.where(second, out[network.ZERO_EDGE + 1], out[network.ZERO_EDGE])
    edge = zero_edge.clamp(min=0).minimum(3 - known["quantiser"])
    edges = torch.stack([known[name] + known[f"{name}_moves"] * edge for name in ("lower", "upper")])
    z = (edges - mean) * torch.exp2(-log_scale.clamp(distribution.LEAST_SCALE / 256, 44))
    shape = out[network.SHAPE].clamp(0.02, (distribution.SHAPES - 1) / 2**distribution.SHAPE_BITS)
    low, high = log_odds(z.clamp(-64, 64) + 1e-9, shape).clamp(-40, 40)
    mass = torch.sigmoid(high) * torch.sigmoid(-low) * -torch.expm1(low - high)
    # Outputs beyond their limits get no gradient from the bits, so they are drawn back.
    stray = (shape - out[network.SHAPE]).square() + (edge - zero_edge).square()

    slope = torch.where(known["sign"] == 0, out[network.RESTORE_ZERO], out[network.RESTORE_MEAN])
    outward = torch.where(second, out[network.RESTORE_SIGN + 1], out[network.RESTORE_SIGN])
    nudge = (mean.detach() - known["value"]).clamp(-4, 4) * slope + known["sign"] * outward
    return 0.1 * stray - torch.log2(mass.clamp(min=0) + 1 / TOTAL), known["lossy"] * nudge * (
        nudge - 2 * known["error"]
    )


def fit(models: list[Networks], samples: Collection, steps: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Train in place, all on the same batches. Returns each model's mean bits for a sample at the end."""
    optimiser, counts, history = Soap(nn.ModuleList(models).parameters()), np.diff(samples.bounds), []
    chances = np.where(counts > GROUP_SIZE, counts, 0)
    for step in range(steps):
        numbers = rng.choice(NETWORKS, GROUPS, p=chances / chances.sum())
        starts = samples.bounds[numbers] + rng.integers(counts[numbers] - GROUP_SIZE)
        inputs, traits, fields = (
            torch.from_numpy(np.stack([values[start : start + GROUP_SIZE] for start in starts]))
            for values in (samples.inputs, samples.traits, samples.fields)
        )
        outputs = torch.stack([model(torch.from_numpy(numbers), inputs, traits) for model in models], 1)
        bits, error = (each.mean((1, 2)) for each in costs(outputs, fields))
        penalty = OWN_PENALTY * sum(model.own_energy() for model in models)
        (bits.sum() + error.sum() / BIT_PRICES["trellis"] + penalty).backward()
        optimiser.step(rate * min((step + 1) / 50, 1 - step / steps))
        history.append(bits.tolist())
    return np.mean(history[-steps // 10 :], axis=0)


def train(sources: Sources, effort: float) -> Iterator[dict[str, np.ndarray]]:
    """The arrays of a priors file after each round."""
    rng, models = np.random.default_rng(1), [Networks(number) for number in range(EFFORTS)]
    for crops, steps, rate in ROUNDS:
        # The largest network's inputs include the others', so one collection serves them all.
        priors = network.prepare(models[-1].arrays(), EFFORTS - 1)
        samples = collect(sources, even_banks(), priors, max(int(crops * effort), 20), rng)
        bits = fit(models, samples, max(int(steps * effort), 100), rate, rng)
        print(f"{len(samples.inputs):,} samples; bits for each, by effort: {bits.round(4)}", flush=True)
        yield {name: array for model in models for name, array in model.arrays().items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("scientific", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--effort", type=float, default=1.0, help="scales the crops and the training steps")
    options = parser.parse_args()
    torch.manual_seed(1)
    torch.set_flush_denormal(True)
    for stored in train(read_sources(options.photographs, options.scientific), options.effort):
        with atomic_path(options.out) as path, path.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **stored)


if __name__ == "__main__":
    main()
