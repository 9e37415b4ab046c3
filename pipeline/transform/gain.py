"""Synthesis basis functions, their energies, and the coding gain of a decomposition."""

import math
from functools import lru_cache

import numpy as np

from subband.filters.bank import Scheme
from subband.filters.catalogue import BankLike, load_bank
from subband.pipeline.transform import eager
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.multilevel import reconstruct
from subband.pipeline.transform.plan import Key, Plan, make_plan


def _impulse_response_plan(scheme: Scheme, levels: int, cells: int, least: int, signal: bool = False) -> Plan:
    """A periodic plan on an image of `cells` samples of the sparsest band along each side, and `least` pixels."""
    dtype, axes = np.dtype(float), 1 if signal else 2
    sparse = make_plan(scheme, (2**40,) * axes, dtype, levels=levels, boundary="periodic")
    spans = [np.multiply(stage.grid.step, stage.bank.period) for stage in sparse.stages.values()]
    span = np.lcm.reduce(np.array([(1, 1), *spans]))[:axes]
    shape = np.maximum(cells, -(-max(least, span.max()) // span)) * span
    return make_plan(scheme, tuple(shape.tolist()), dtype, levels=levels, boundary="periodic", tolerance=1e-6)


def _basis(plan: Plan, key: Key) -> np.ndarray:
    if key not in plan.bands:
        raise ValueError(f"there is no band {key!r} in {plan.levels} levels of {plan.scheme.name}")
    path = plan.bands[key]
    samples = np.zeros(plan.nodes[path].shape)
    samples[samples.shape[0] // 2, samples.shape[1] // 2] = 1
    for depth in reversed(range(len(path))):
        stage = plan.stages[path[:depth]]
        bands = [samples if c == path[depth] else np.zeros(shape) for c, shape in enumerate(stage.band_shapes)]
        samples = eager.synthesise(stage, bands, eager.whole(stage), (), "exact")
    return samples


def basis_function(bank: BankLike, key: Key, *, levels: int) -> np.ndarray:
    """The image that a single 1 in the middle of band `key` synthesises."""
    return _basis(_impulse_response_plan(load_bank(bank), levels, 8, 48), key)


@lru_cache(maxsize=64)
def _level_gains(scheme: Scheme, level: int, signal: bool) -> dict[Key, float]:
    plan = _impulse_response_plan(scheme, level, 4, 32, signal)
    return {key: float(np.sum(_basis(plan, key) ** 2)) for key in plan.bands if key[0] == level}


def synthesis_gains(plan: Plan) -> dict[Key, float]:
    """The energy of each band's basis function: what an error of 1 in the band costs in the image."""
    signal = plan.nodes[()].shape[1] == 1
    return {key: _level_gains(plan.scheme, key[0], signal)[key] for key in plan.bands}


def coding_gain_db(bands: Bands) -> float:
    """The image's variance over the weighted geometric mean of the bands', each scaled by its synthesis gain.

    Colour planes are pooled. NaN where the measure means nothing: for constant images and redundant banks.
    """
    plan, axes = bands.plan, bands.axes
    if any(
        s.band_dtype.kind == "c" or s.bank.channel_count > math.prod(s.bank.decimation) for s in plan.stages.values()
    ):
        return math.nan
    variance = float(axes.inward(reconstruct(bands)).var(axis=(0, 1), dtype=float).mean())
    exponent = 0.0
    for key, gain in synthesis_gains(plan).items():
        band = axes.inward(bands[key]).astype(float)
        power = float(band.var(axis=(0, 1)).mean() if key[1] == 0 and band.size > 16 else np.mean(band**2))
        if not power > 1e-20 * variance > 1e-36:
            return math.nan
        exponent += math.log10(power * gain) / math.prod(plan.nodes[plan.bands[key]].grid.step)
    return 10 * (math.log10(variance) - exponent)
