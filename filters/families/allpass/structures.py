"""Two-dimensional recursive all-pass filters in lattice and direct form.

Their nominal delay is removed throughout: an all-pass with denominator D has the response conj(D)/D.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.coefficients import real_array, require_stable, round_to_bits
from subband.filters.families.allpass import conversion, stability
from subband.filters.families.allpass.placement import TapLattice
from subband.filters.kernels.lines import PHASES
from subband.filters.kernels.recursions import FEEDBACK_BLOCK, GROUP, Direct, Lattice
from subband.filters.limits import check_limit
from subband.filters.values import Value

Reads = frozenset[tuple[int, int, int]]
"""For each line that a line is changed by: how many lines later it is, and the least and most offset along it."""


@dataclass(frozen=True)
class Program:
    """A structure as the kernel takes it. A line is done with once the front is `lag` lines past it."""

    branch: Lattice | Direct
    reads: Reads
    lag: int


class Allpass(Value):
    """What the two structures share."""

    @abstractmethod
    def denominator_response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        """The response of the denominator D alone."""

    @abstractmethod
    def has_taps_only_on(self, taps: TapLattice) -> bool:
        """Whether every tap that is not zero lies on a lattice."""

    @abstractmethod
    def modulated(self) -> Allpass:
        """The all-pass with z₁ replaced by −z₁."""

    @abstractmethod
    def rounded(self, bits: int) -> Allpass:
        """The same structure with coefficients of a sign and `bits` − 1 binary places."""

    @abstractmethod
    def to_direct(self) -> DirectAllpass:
        """The same filter in direct form."""

    @abstractmethod
    def program(self, taps: TapLattice, dtype: np.dtype) -> Program:
        """The coefficients as the kernel takes them, for lines of a lattice of taps."""

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        """The complex response at frequencies in radians, which are broadcast together."""
        denominator = self.denominator_response(w1, w2)
        return denominator.conj() / denominator


def _on_lattice(m: np.ndarray, n: np.ndarray, taps: TapLattice) -> np.ndarray:
    (along, _), (shear, across) = taps
    return (n % across == 0) & ((m - n // across * shear) % along == 0)


@dataclass(eq=False)
class LatticeAllpass(Allpass):
    """A 2-D all-pass as a symmetric half-plane lattice.

    Section p multiplies by k_p(z₁) = r_p(0) + Σ r_p(m)·(z₁ᵐ + z₁⁻ᵐ).

    Parameters
    ----------
    reflection_coefficients : (sections, order + 1) array_like
        Element [p − 1, m] is r_p(m).

    Raises
    ------
    ValueError
        If any |k_p| reaches 1 on the unit circle, which makes the filter unstable.

    Examples
    --------
    >>> LatticeAllpass([[0, 0.2]]).to_direct().denominator.tolist()
    [[0.0, 1.0, 0.0], [0.2, 0.0, 0.2]]
    """

    reflection_coefficients: np.ndarray

    def __post_init__(self) -> None:
        self.reflection_coefficients = real_array("reflection_coefficients", self.reflection_coefficients, (2,), 129)
        if not self.reflection_coefficients.size:
            raise ValueError("reflection_coefficients is empty; [[0]] is the all-pass that does nothing")
        require_stable(stability.lattice_margin(self.reflection_coefficients), "lattice")

    def denominator_response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        orders = np.arange(self.reflection_coefficients.shape[1])
        cosines = np.where(orders, 2, 1) * np.cos(np.multiply.outer(w1, orders))
        delay = np.exp(-1j * np.asarray(w2))
        forward = backward = np.ones(np.broadcast_shapes(np.shape(w1), delay.shape), complex)
        for section in self.reflection_coefficients:
            reflection, delayed = cosines @ section, delay * backward
            forward, backward = forward + reflection * delayed, reflection * forward + delayed
        return forward

    def has_taps_only_on(self, taps: TapLattice) -> bool:
        sections, m = np.nonzero(self.reflection_coefficients)
        return bool(_on_lattice(m, sections + 1, taps).all())

    def modulated(self) -> LatticeAllpass:
        return LatticeAllpass(self.reflection_coefficients * (-1) ** np.arange(self.reflection_coefficients.shape[1]))

    def rounded(self, bits: int) -> LatticeAllpass:
        return LatticeAllpass(round_to_bits(self.reflection_coefficients, bits))

    def to_direct(self) -> DirectAllpass:
        return DirectAllpass(conversion.lattice_to_direct(self.reflection_coefficients))

    @lru_cache(maxsize=256)  # noqa: B019
    def program(self, taps: TapLattice, dtype: np.dtype) -> Program:
        (along, _), (shear, across) = taps
        sections = self.reflection_coefficients[across - 1 :: across]
        # Each lift waits for the stores of the one before it. So a line's later sections are held back, to take turns
        # with the first sections of the next line, which do not depend on them.
        early = (len(sections) + 1) // 2 if len(sections) > 2 else len(sections)
        lifts, weights = [], []
        for turn, side, late in np.ndindex(early, 2, 2):
            if (apart := len(sections) - turn - late * early) < 1:
                continue
            section, slant, sign = sections[apart - 1], apart * shear, 1 - 2 * side
            halves = np.concatenate([[section[0] / 2], section[1:]])[slant % along :: along]
            left, right = ((sign * slant + offset) // along for offset in (-(slant % along), slant % along))
            for first in range(0, max(len(halves), 1), GROUP):
                lifts.append((*(late, late + apart)[::sign], left - first, right + first))
                gain = 1 if first else (1 + 2 * halves.sum()) ** -sign
                weights.append([*(-sign * halves[first : first + GROUP]), *[0] * (first + GROUP - len(halves)), gain])
        reads = frozenset((own - other, left - GROUP + 1, right + GROUP - 1) for own, other, left, right in lifts)
        branch = Lattice(np.array(lifts, np.int64).reshape(-1, 4), np.array(weights, dtype).ravel())
        return Program(branch, reads, len(sections))


@dataclass(eq=False)
class DirectAllpass(Allpass):
    """A 2-D all-pass in direct form, with symmetric or non-symmetric half-plane support.

    Parameters
    ----------
    denominator : (N + 1, 2M + 1) array_like
        Element [n, M + m] is d(m, n), the tap of z₁⁻ᵐz₂⁻ⁿ. Row 0 has 1 in the middle and zeros before it.

    Raises
    ------
    ValueError
        If the filter is not recursive, or cannot be shown stable.

    Examples
    --------
    >>> float(abs(DirectAllpass([[0, 1, 0], [0.2, 0, 0.2]]).response(1.0, 2.0)).round(12))
    1.0
    """

    denominator: np.ndarray

    def __post_init__(self) -> None:
        self.denominator = real_array("denominator", self.denominator, (2,), 1025)
        check_limit("denominator", self.denominator.size, "taps", 1 << 17)
        centre = self.denominator.shape[1] // 2
        if not self.denominator.size or self.denominator.shape[1] % 2 == 0:
            raise ValueError("each row of denominator must have an odd length, with m = 0 in the middle")
        if self.denominator[0, centre] != 1 or self.denominator[0, :centre].any():
            raise ValueError("the first row of denominator must have 1 in the middle and zeros before it")
        require_stable(stability.direct_margin(self.denominator), "denominator")

    @property
    def _orders(self) -> np.ndarray:
        return np.arange(self.denominator.shape[1]) - self.denominator.shape[1] // 2

    def denominator_response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        delays, delay = np.exp(-1j * np.multiply.outer(w1, self._orders)), np.exp(-1j * np.asarray(w2))
        total = np.zeros((), complex)
        for row in self.denominator[::-1]:
            total = total * delay + delays @ row
        return total

    def has_taps_only_on(self, taps: TapLattice) -> bool:
        n, columns = np.nonzero(self.denominator)
        return bool(_on_lattice(self._orders[columns], n, taps).all())

    def modulated(self) -> DirectAllpass:
        return DirectAllpass(self.denominator * (-1.0) ** self._orders)

    def rounded(self, bits: int) -> DirectAllpass:
        return DirectAllpass(round_to_bits(self.denominator, bits))

    def to_direct(self) -> DirectAllpass:
        return self

    def to_lattice(self, order: int | None = None) -> tuple[LatticeAllpass, float]:
        """The nearest lattice whose reflection functions have degree `order` in z₁, and the error of that cut."""
        reflection_coefficients, error = conversion.direct_to_lattice(self.denominator, order)
        return LatticeAllpass(reflection_coefficients), error

    @lru_cache(maxsize=256)  # noqa: B019
    def program(self, taps: TapLattice, dtype: np.dtype) -> Program:
        (step, _), (shear, skip) = taps
        rows, orders = self.denominator[skip::skip], self._orders
        along = np.trim_zeros(self.denominator[0, len(orders) // 2 + step :: step], "b")
        across: list[float] = []
        spans, reads = np.zeros((len(rows), 3), np.int64), {(0, -len(along), len(along))}
        for apart, row in enumerate(rows, 1):
            if len(used := np.flatnonzero(row)):
                values, offset = row[used[0] : used[-1] + 1 : step], int(orders[used[0]] - apart * shear) // step
                spans[apart - 1] = len(across), offset, len(values)
                reads |= {(apart, offset, offset + len(values) - 1), (-apart, 1 - offset - len(values), -offset)}
                across.extend(values)
        branch = Direct(np.array(across, dtype), spans, along.astype(dtype), _block_recursion(along).astype(dtype))
        return Program(branch, frozenset(reads), 2 * len(rows))


def _block_recursion(taps: np.ndarray) -> np.ndarray:
    """How a block of outputs of y[n] = w[n] − Σ taps[k]·y[n − k − 1] depends on each input, then each earlier output.

    The outputs are in order of phase.
    """
    order, size = len(taps), FEEDBACK_BLOCK
    outputs = np.zeros((size + order, order + size))
    outputs[:size, order:] = np.eye(size)
    outputs[size:, :order] = np.eye(order)[::-1]
    for n in range(order, order + size):
        outputs[:, n] -= outputs[:, n - order : n] @ taps[::-1]
    return np.ascontiguousarray(outputs[:, order + np.argsort(np.arange(size) % PHASES, kind="stable")])


def as_allpass(name: str, value: Any) -> Allpass:
    """An all-pass from itself or from the mapping that a design file stores."""
    if isinstance(value, Allpass):
        return value
    structures = {"reflection_coefficients": LatticeAllpass, "denominator": DirectAllpass}
    if not (isinstance(value, Mapping) and len(value) == 1 and next(iter(value)) in structures):
        raise ValueError(f"{name} must be an all-pass: either 'reflection_coefficients' or 'denominator'")
    ((key, coefficients),) = value.items()
    try:
        return structures[key](coefficients)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
