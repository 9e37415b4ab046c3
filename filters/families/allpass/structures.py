"""Two-dimensional recursive all-pass filters in lattice and direct form.

Their nominal delay is removed throughout: an all-pass with denominator D has the response conj(D)/D.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.coefficients import real_array, require_stable, round_to_bits
from subband.filters.families.allpass import conversion, stability
from subband.filters.families.allpass.placement import Lines, TapLattice, Walk
from subband.filters.kernels import recursions
from subband.filters.kernels.lines import PHASES, Ring
from subband.filters.kernels.simd import LANES
from subband.filters.kernels.strided_copy import Plane, empty
from subband.filters.limits import check_limit
from subband.filters.values import Value


@dataclass(frozen=True)
class _Program:
    """A kernel with its coefficients, and the lines and samples along a line that its taps span."""

    kernel: Callable[..., None]
    arguments: tuple[np.ndarray, ...]
    depth: int
    reach: int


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
    def _program(self, taps: TapLattice, dtype: np.dtype) -> _Program: ...

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        """The complex response at frequencies in radians, which are broadcast together."""
        denominator = self.denominator_response(w1, w2)
        return denominator.conj() / denominator

    def run(self, taps: TapLattice, lines: Lines, source: Plane, read: Walk, target: Plane, write: Walk) -> None:
        """Filter the lines that `read` finds in `source`, and put them where `write` says in `target`."""
        program = self._program(taps, source.flat.dtype)
        ring, size = _ring_layout(lines, program.depth, program.reach)
        ring = ring._replace(work=empty((1, size), source.flat.dtype)[0], scratch=np.empty(LANES, np.intp))
        program.kernel(ring, read.route(source), write.route(target), *program.arguments)


@lru_cache(maxsize=512)
def _ring_layout(lines: Lines, depth: int, reach: int) -> tuple[Ring, int]:
    """A ring whose pads no tap reaches past, as yet without its buffers, and the size that `work` must have."""
    present = np.flatnonzero(lines.lengths)
    overhang = 0
    for ends in (lines.firsts[present], (lines.firsts + lines.lengths)[present]):
        for distance in range(1, min(depth + 1, len(ends))):
            overhang = max(overhang, int(abs(ends[distance:] - ends[:-distance]).max()))
    width = LANES * PHASES
    pad = -(-(overhang + reach) // width) * LANES
    # An odd pitch keeps lines apart in the cache.
    pitch = (-(-int(lines.lengths.max()) // width) + 2 * pad // LANES | 1) * LANES
    group = LANES * max(abs(lines.in_window.neighbour[0]), 1)
    batch = -(-max(depth, 1) // group) * group
    starts = np.arange(len(lines.lengths)) % (3 * batch) * pitch * PHASES + pad
    ring = Ring(np.empty(0), starts, lines.lengths, lines.firsts, pitch, pad, batch, np.empty(0))
    return ring, int(starts.max()) + pitch * PHASES + 3 * LANES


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
    def _program(self, taps: TapLattice, dtype: np.dtype) -> _Program:
        (along, _), (shear, across) = taps
        sections = self.reflection_coefficients[across - 1 :: across]
        pairs = max(-(-sections.shape[1] // along), recursions.GROUP)
        weights = np.zeros((len(sections), 2, pairs))
        gains = np.zeros(len(sections))
        offsets = np.zeros((len(sections), 2, 2), np.intp)
        for index, section in enumerate(sections):
            slant = (index + 1) * shear
            nearest = slant % along
            halves = np.concatenate([[section[0] / 2], section[1:]])[nearest::along]
            gains[index] = 1 + 2 * halves.sum()
            weights[index, :, : len(halves)] = -halves, halves
            offsets[index] = np.add.outer([slant, -slant], [-nearest, nearest]) // along
        arguments = weights.astype(dtype), gains, offsets
        reach = int(abs(offsets).max(initial=0)) + pairs
        return _Program(recursions.run_lattice, arguments, len(sections), reach)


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
    def _program(self, taps: TapLattice, dtype: np.dtype) -> _Program:
        (step, _), (shear, skip) = taps
        rows, orders = self.denominator[skip::skip], self._orders
        across = np.zeros(rows.shape)
        spans = np.zeros((len(rows), 2), np.intp)
        for index, row in enumerate(rows):
            if len(used := np.flatnonzero(row)):
                values = row[used[0] : used[-1] + 1 : step]
                across[index, : len(values)] = values
                spans[index] = (orders[used[0]] - (index + 1) * shear) // step, len(values)
        along = np.trim_zeros(self.denominator[0, len(orders) // 2 + step :: step], "b")
        reach = max(len(along), int(abs(np.cumsum(spans, axis=1)).max(initial=0)))
        arguments = across.astype(dtype), spans, along.astype(dtype), _block_recursion(along).astype(dtype)
        # The kernel loads all the phases at once, past its last tap.
        return _Program(recursions.run_direct, arguments, len(rows), reach + PHASES)


def _block_recursion(taps: np.ndarray) -> np.ndarray:
    """How LANES outputs of y[n] = w[n] − Σ taps[k]·y[n − k − 1] depend on each input, then on each earlier output.

    The outputs are in order of phase.
    """
    order = len(taps)
    outputs = np.zeros((LANES + order, order + LANES))
    outputs[:LANES, order:] = np.eye(LANES)
    outputs[LANES:, :order] = np.eye(order)[::-1]
    for n in range(order, order + LANES):
        outputs[:, n] -= outputs[:, n - order : n] @ taps[::-1]
    return np.ascontiguousarray(outputs[:, order + np.argsort(np.arange(LANES) % PHASES, kind="stable")])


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
