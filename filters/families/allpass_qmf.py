"""The 1-D all-pass quadrature mirror bank of Jou, Lin and Chen."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Synthesis
from subband.filters.coefficients import band_edge, real_array, require_stable, round_to_bits
from subband.filters.families.separable import SeparableBank
from subband.filters.kernels import rows
from subband.filters.stability import polynomial_margin

_HALF = np.sqrt(0.5)


def _denominator(name: str, values: ArrayLike) -> np.ndarray:
    polynomial = real_array(name, values, (1,), 129)
    if not len(polynomial) or polynomial[0] != 1:
        raise ValueError(f"{name} must start with 1")
    require_stable(polynomial_margin(polynomial), f"{name} denominator")
    return polynomial


class _Branch:
    """One all-pass on a finite column.

    It runs as a normalised lattice, which is orthogonal however near the unit circle its poles lie. The first samples
    become its starting state and its final state becomes the last samples, so nothing is added. The map between
    samples and state is the least rotation and stretch that takes a constant to the state that a constant leaves.
    """

    def __init__(self, denominator: np.ndarray) -> None:
        order = len(denominator) - 1
        self.reflections, remainder = np.zeros(order), denominator
        for section in reversed(range(order)):
            reflection = self.reflections[section] = remainder[-1]
            remainder = (remainder - reflection * remainder[::-1])[:-1] / (1 - reflection**2)
        steady = np.cumprod(np.sqrt((1 - self.reflections) / (1 + self.reflections))[::-1])
        flat, length = np.ones(order) / np.sqrt(order or 1), np.linalg.norm(steady) or 1
        aim = steady / length
        self.to_state = np.eye(order) - np.outer(flat + aim, flat + aim) / (1 + flat @ aim)
        self.to_state += np.outer(aim, flat) * (1 + length / np.sqrt(order or 1))
        self.from_state = np.linalg.inv(self.to_state)

    def run(self, samples: np.ndarray, parity: int, *, backwards: bool) -> None:
        order, branch = len(self.reflections), samples[parity::2]
        if not 0 < order < len(branch):
            return
        first, last = (branch[-order:], branch[:order]) if backwards else (branch[:order], branch[-order:])
        first[:] = np.einsum("ij,jk->ik", self.to_state, first)
        rows.lattice(samples, parity, self.reflections, backwards)
        last[:] = np.einsum("ij,jk->ik", self.from_state, last)


@dataclass(eq=False)
class AllpassBank(SeparableBank):
    """H₀, H₁ = (A₀(z²) ± z·A₁(z²))/√2 with the all-passes' delays removed, on signals or separably on images.

    `first` and `second` are the denominators [1, a(1), a(2), ...] of A₀ and A₁.
    """

    family = "allpass"
    exact_at_edges = True
    has_paper_synthesis = True
    any_size = True

    first: np.ndarray
    second: np.ndarray
    passband_edge: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.first, self.second = _denominator("first", self.first), _denominator("second", self.second)
        self.passband_edge = band_edge("passband_edge", self.passband_edge, np.pi / 2)
        self.branches = _Branch(self.first), _Branch(self.second)

    def response_1d(self, w: ArrayLike) -> np.ndarray:
        advance = np.exp(1j * np.asarray(w))
        one, two = (np.polyval(polynomial[::-1], advance**-2) for polynomial in (self.first, self.second))
        even, odd = one.conj() / one, advance * two.conj() / two
        return np.stack([even + odd, even - odd]) * _HALF

    def split_columns(self, samples: np.ndarray) -> None:
        for parity, branch in enumerate(self.branches):
            branch.run(samples, parity, backwards=False)
        rows.mix_pairs(samples, np.array([[_HALF, _HALF], [_HALF, -_HALF]], samples.dtype), 1 / _HALF)

    def merge_columns(self, samples: np.ndarray, synthesis: Synthesis) -> None:
        rows.mix_pairs(samples, np.array([[_HALF, _HALF], [_HALF, -_HALF]], samples.dtype), _HALF)
        exact = synthesis == "exact"
        for parity, branch in enumerate(self.branches if exact else self.branches[::-1]):
            branch.run(samples, parity, backwards=exact)

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        return {"first": round_to_bits(self.first, bits), "second": round_to_bits(self.second, bits)}
