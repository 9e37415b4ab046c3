"""What one sample of a band stands for: its basis function, that function's energy and centre, and its noise gain.

All of it is worked out on a small image, which is periodic except for the noise gain at the edges.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from subband.filters.bank import Bank, NoInverse
from subband.filters.lattice import Grid, Pair
from subband.pipeline.transform import eager
from subband.pipeline.transform.plan import Path, Plan
from subband.pipeline.transform.stage import Boundary, Stage

_TOLERANCE = 1e-6
_RESPONSES_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Cascade:
    """The banks from the image down to one stage, and the channel taken from each of them but the last."""

    banks: tuple[Bank, ...]
    channels: Path
    signal: bool

    @staticmethod
    def to(plan: Plan, path: Path) -> Cascade:
        """The cascade that ends in the stage that splits `path`."""
        banks = tuple(plan.stages[path[:depth]].bank for depth in range(len(path) + 1))
        return Cascade(banks, path, plan.nodes[()].shape[1] == 1)

    @property
    def grids(self) -> list[Grid]:
        """The grid of each bank's input, and last that of the last bank's lowpass."""
        grids = [Grid()]
        for bank, channel in zip(self.banks, (*self.channels, 0), strict=True):
            grids.append(bank.band_grid(channel, grids[-1]))
        return grids

    def image_shape(self, cells: int, least: int) -> Pair:
        """Whole periods that span `cells` samples of the last bank's bands along each side, and `least` pixels."""
        *grids, last = self.grids
        span = np.lcm.reduce([np.multiply(g.step, bank.period) for g, bank in zip(grids, self.banks, strict=True)])
        # The period of a lattice such as the five-channel one is many times the distance between its samples.
        spacing = span if last.row_period <= 2 else np.minimum(span, np.abs(last.basis).sum(axis=1))
        rows, cols = (-(-np.maximum(cells * spacing, least) // span) * span).tolist()
        return rows, 1 if self.signal else cols

    def stages(self, cells: int, least: int) -> list[Stage]:
        return self.stages_on(self.image_shape(cells, least), "periodic")

    def stages_on(self, shape: Pair, boundary: Boundary) -> list[Stage]:
        stages = []
        for bank, grid, channel in zip(self.banks, self.grids, (*self.channels, 0), strict=False):
            stages.append(Stage(bank, shape, grid, boundary, np.dtype(float), _TOLERANCE))
            shape = stages[-1].band_shapes[channel]
        return stages

    def basis(self, stages: list[Stage], channel: int) -> np.ndarray:
        """The image that a 1 in the middle of a band synthesises."""
        samples = np.zeros(stages[-1].band_shapes[channel])
        samples[samples.shape[0] // 2, samples.shape[1] // 2] = 1
        for stage, taken in reversed(list(zip(stages, (*self.channels, channel), strict=True))):
            bands = [np.zeros(samples.shape)] * stage.bank.channel_count
            bands[taken] = samples
            samples = _synthesised(stage, bands)
        return samples

    @property
    def orthonormal(self) -> bool:
        return all(_keeps_energy(bank, self.signal) for bank in self.banks)


def _synthesised(stage: Stage, bands: list[np.ndarray]) -> np.ndarray:
    try:
        return eager.synthesise(stage, bands, eager.whole(stage), (), "exact")
    except NoInverse:
        return eager.synthesise(stage, bands, eager.whole(stage), (), "paper")


@lru_cache(maxsize=256)
def _keeps_energy(bank: Bank, signal: bool) -> bool:
    """Whether a bank is orthonormal to about 1e-3, as one of rounded taps is: any other changes the energy of noise."""
    rows, cols = (max(4, -(-16 // period)) * period for period in bank.period)
    stage = Stage(bank, (rows, 1 if signal else cols), Grid(), "periodic", np.dtype(float), _TOLERANCE)
    if stage.band_dtype.kind == "c" or bank.channel_count != math.prod(bank.decimation):
        return False
    random, ratios = np.random.default_rng(0), []
    for _ in range(4):
        noise = random.normal(size=(bank.channel_count, *stage.band_shapes[0]))
        ratios.append(np.sum(_synthesised(stage, list(noise)) ** 2) / np.sum(noise**2))
        # Errors of both signs cancel in one draw, but then the draws differ by their size over √n.
        if not (abs(ratios[-1] - 1) < 3e-4 and np.ptp(ratios) * np.sqrt(noise.size) < 3e-3):
            return False
        if abs(ratios[0] - 1) < 1e-9:
            break
    return True


@lru_cache(maxsize=256)
def _is_separable(bank: Bank) -> bool:
    """Whether channel i·N₂ + j is the product of a filter i down the columns and a filter j along the rows."""
    if bank.period != bank.decimation or bank.channel_count != math.prod(bank.decimation):
        return False
    w = np.array([0.31, 1.27, 2.63])
    responses = bank.response(w[:, None], w[None, :]).reshape(*bank.decimation, 3, 3)
    sizes = np.linalg.svd(responses.transpose(0, 2, 1, 3).reshape(3 * bank.decimation[0], -1), compute_uv=False)
    return bool(sizes[1] < 1e-9 * sizes[0])


@lru_cache(maxsize=1024)
def basis_energies(cascade: Cascade) -> list[float]:
    """The energy of the basis function of each band of the last stage."""
    last = cascade.banks[-1]
    if cascade.orthonormal:
        return [1.0] * last.channel_count
    stages, (down, across) = cascade.stages(4, 32), last.decimation

    def energy(channel: int) -> float:
        return float(np.sum(cascade.basis(stages, channel) ** 2))

    if min(down, across) < 2 or not all(map(_is_separable, cascade.banks)):
        return [energy(channel) for channel in range(last.channel_count)]
    first_row = [energy(channel) for channel in range(across)]
    factors = [1.0, *(energy(row * across) / first_row[0] for row in range(1, down))]
    return [factor * each for factor in factors for each in first_row]


@lru_cache(maxsize=1024)
def noise_variances(cascade: Cascade) -> list[float]:
    """The variance of each band of the last stage when the image is white noise of variance 1."""
    count = cascade.banks[-1].channel_count
    if cascade.orthonormal:
        return [1.0] * count
    shape = cascade.image_shape(8, 128)
    w1, w2 = (2 * np.pi * np.fft.fftfreq(size) for size in (shape if max(shape) <= 512 else cascade.image_shape(5, 0)))
    most = max(bank.channel_count for bank in cascade.banks)
    total = np.zeros(count)
    channels: list[int | slice] = [*cascade.channels, slice(None)]
    for rows in np.array_split(w1, min(-(-len(w1) * len(w2) * most // _RESPONSES_AT_ONCE), len(w1))):
        power = np.ones(())
        for bank, grid, taken in zip(cascade.banks, cascade.grids, channels, strict=False):
            power = power * abs(bank.response(rows[:, None] * grid.step[0], w2[None, :] * grid.step[1])[taken]) ** 2
        total += power.sum(axis=(1, 2))
    return list(map(float, total / (len(w1) * len(w2))))


def edge_noise_variance(cascade: Cascade, channel: int, shape: Pair, boundary: Boundary) -> float:
    """As `noise_variances`, for the noisiest of the corners and the middles of the sides of a band of an image."""
    from subband.pipeline.transform.adjoint import StageAdjoint

    # A smaller image that is padded in the same way has the same edges.
    rows, cols = np.minimum(
        shape, np.add(cascade.image_shape(8, 64), np.mod(shape, cascade.image_shape(1, 0)))
    ).tolist()
    stages = cascade.stages_on((rows, cols), boundary)
    adjoints = [StageAdjoint(stage, inverse=False) for stage in stages]
    band, variances = stages[-1].band_shapes[channel], []
    for index in product(*({0, size // 2, size - 1} for size in band)):
        weights = np.zeros(band, stages[-1].band_dtype)
        weights[index] = 1
        for stage, adjoint, taken in reversed(list(zip(stages, adjoints, (*cascade.channels, channel), strict=True))):
            bands = [np.zeros(each, stage.band_dtype) for each in stage.band_shapes]
            bands[taken] = weights
            (weights,) = adjoint(bands)
        variances.append(float(np.sum(weights**2)))
    return max(variances)


def basis_offset(cascade: Cascade, channel: int) -> tuple[float, float]:
    """How many rows and columns the centre of a basis function's energy lies from its sample's place on the grid."""
    stages = cascade.stages(8, 96)
    energy, shape = cascade.basis(stages, channel) ** 2, stages[-1].band_shapes[channel]
    place = stages[-1].band_grid(channel).position(shape[0] // 2, shape[1] // 2)
    offsets = []
    for axis, size in enumerate(energy.shape):
        # The image is periodic, so distances are counted the short way round from the peak.
        profile = energy.sum(axis=1 - axis)
        peak = int(profile.argmax())
        distances = (np.arange(size) - peak + size // 2) % size - size // 2
        offsets.append(peak - place[axis] + float(distances @ profile / (profile.sum() or 1)))
    return offsets[0], offsets[1]
