"""The 1-D all-pass quadrature mirror bank of Jou, Lin and Chen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Synthesis
from subband.filters.coefficients import band_edge, real_array, require_stable, round_to_bits
from subband.filters.families.allpass.stability import polynomial_margin
from subband.filters.families.separable.bank import ProgrammedBank
from subband.filters.families.separable.lifting_schedule import LiftingSchedule, Steps, mix, scale
from subband.filters.kernels.strips import MIX

_HALF = np.sqrt(0.5)


def _denominator(name: str, values: ArrayLike) -> np.ndarray:
    polynomial = real_array(name, values, (1,), 129)
    if not len(polynomial) or polynomial[0] != 1:
        raise ValueError(f"{name} must start with 1")
    require_stable(polynomial_margin(polynomial), f"{name} denominator")
    return polynomial


def _lattice(denominator: np.ndarray, parity: int, length: int) -> Iterator[Steps]:
    """One all-pass on the samples of one parity, as a normalised lattice: orthogonal, wherever its poles lie.

    Section p rotates each sample with the one p before it. The first samples become the starting state and the final
    state becomes the last samples, so nothing is added.
    """
    order, places = len(denominator) - 1, np.arange(parity, length, 2)
    if not 0 < order < len(places):
        return
    reflections = []
    for _ in range(order):
        reflections.append(reflection := denominator[-1])
        denominator = (denominator - reflection * denominator[::-1])[:-1] / (1 - reflection**2)
    # The state that a constant 1 leaves, from the last section's delay to the first's.
    steady = np.cumprod([np.sqrt((1 - reflection) / (1 + reflection)) for reflection in reflections])
    yield from _carry(np.ones(order), steady, places[:order], -1)
    for section, reflection in zip(range(order, 0, -1), reflections, strict=True):
        yield mix(places[order:], places[order:], places[order:] - 2 * section, np.sqrt(1 - reflection**2), reflection)
    yield from _carry(steady, np.ones(order), places[-order:], length)


def _carry(start: np.ndarray, end: np.ndarray, places: np.ndarray, time: int) -> Iterator[Steps]:
    """Rotations and one stretch that take the vector `start` to `end`, so that a constant passes an edge unchanged."""
    before, after = (np.sqrt(np.cumsum(vector[::-1] ** 2))[::-1] for vector in (start, end))
    for n in reversed(range(len(places) - 1)):
        yield mix(time, places[n], places[n + 1], start[n] / before[n], -before[n + 1] / before[n])
    yield scale(time, places[0], after[0] / before[0])
    for n in range(len(places) - 1):
        yield mix(time, places[n], places[n + 1], end[n] / after[n], after[n + 1] / after[n])


def _butterflies(length: int, delay: int, single: float) -> Iterator[Steps]:
    even = np.arange(0, length - 1, 2)
    yield Steps(even + delay, even, even + 1, MIX, (_HALF, _HALF, _HALF, -_HALF))
    if length % 2:
        yield scale(length - 1 + delay, length - 1, single)


@dataclass(eq=False, repr=False)
class AllpassBank(ProgrammedBank):
    """The 1-D all-pass bank H₀, H₁ = (A₀(z²) ± z·A₁(z²))/√2, on signals or separably on images.

    The all-passes' nominal delays are removed.

    Parameters
    ----------
    first, second : (order + 1,) array_like
        The denominators [1, a(1), a(2), ...] of A₀ and A₁, of order up to 128.
    passband_edge : float
        In radians, below π/2. It says where the metrics are measured.
    name, recipe, default_levels : optional
        As for `Bank`.

    Raises
    ------
    ValueError
        If a denominator does not start with 1, or is unstable.

    References
    ----------
    Jou, Lin and Chen, "An Efficient Least-Squares Design of Two-Channel Quadrature Mirror Filters Using IIR All-Pass
    Filters".

    Examples
    --------
    >>> AllpassBank([1, 1 / 3], [1], passband_edge=1.0)
    <allpass: allpass, 4 channels on [[2, 0], [0, 2]]>
    """

    family = "allpass"
    has_paper_synthesis = True

    first: np.ndarray
    second: np.ndarray
    passband_edge: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.first, self.second = _denominator("first", self.first), _denominator("second", self.second)
        self.passband_edge = band_edge("passband_edge", self.passband_edge, np.pi / 2)

    def response_1d(self, w: ArrayLike) -> np.ndarray:
        advance = np.exp(1j * np.asarray(w))
        one, two = (np.polyval(polynomial[::-1], advance**-2) for polynomial in (self.first, self.second))
        even, odd = one.conj() / one, advance * two.conj() / two
        return np.stack([even + odd, even - odd]) * _HALF

    @property
    def _reach(self) -> int:
        return 2 * max(len(self.first), len(self.second))

    def program(self, length: int) -> LiftingSchedule:
        branches = *_lattice(self.first, 0, length), *_lattice(self.second, 1, length)
        return LiftingSchedule.of(length, [*branches, *_butterflies(length, self._reach, 1 / _HALF)])

    def synthesis_program(self, length: int, synthesis: Synthesis) -> LiftingSchedule:
        if synthesis == "exact":
            return super().synthesis_program(length, synthesis)
        branches = *_lattice(self.second, 0, length), *_lattice(self.first, 1, length)
        return LiftingSchedule.of(length, [*_butterflies(length, -self._reach, _HALF), *branches])

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        return {"first": round_to_bits(self.first, bits), "second": round_to_bits(self.second, bits)}
