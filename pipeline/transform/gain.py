"""What each band passes on: errors to the image, and the image's noise to the band."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from subband.filters.catalogue import load_bank
from subband.filters.scheme import BankLike
from subband.pipeline.transform.impulses import Cascade, basis_energies, noise_variances
from subband.pipeline.transform.plan import Key, Plan, make_plan


def basis_function(bank: BankLike, key: Key, *, levels: int) -> np.ndarray:
    """The image that a single 1 in the middle of band `key` synthesises."""
    plan = make_plan(load_bank(bank), (2**40, 2**40), np.dtype(float), levels=levels, boundary="periodic")
    if key not in plan.bands:
        raise ValueError(f"there is no band {key!r} in {plan.levels} levels of {plan.scheme.name}")
    if not (path := plan.bands[key]):
        return np.pad([[1.0]], (24, 23))
    cascade = Cascade.to(plan, path[:-1])
    return cascade.basis(cascade.stages(8, 48), path[-1])


def _for_each_band(plan: Plan, of_stage: Callable[[Cascade], list[float]]) -> dict[Key, float]:
    parents = {path[:-1] for path in plan.bands.values() if path}
    values = {parent: of_stage(Cascade.to(plan, parent)) for parent in parents}
    return {key: values[path[:-1]][path[-1]] if path else 1.0 for key, path in plan.bands.items()}


def synthesis_gains(plan: Plan) -> dict[Key, float]:
    """The energy of each band's basis function: what a squared error of 1 in the band costs in the image."""
    return _for_each_band(plan, basis_energies)


def noise_gains(plan: Plan) -> dict[Key, float]:
    """The standard deviation of each band, away from the edges, when the image is white noise of deviation 1."""
    return {key: math.sqrt(variance) for key, variance in _for_each_band(plan, noise_variances).items()}
