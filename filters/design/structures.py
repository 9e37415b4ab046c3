"""The phase of an all-pass's denominator, and its derivatives, as functions of the free coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from subband.filters.families.allpass.stability import direct_margin, lattice_margin
from subband.filters.families.allpass.structures import DirectAllpass, LatticeAllpass


class Structure(Protocol):
    """One or two all-passes that depend on a vector x of `size` numbers; x = 0 is stable."""

    @property
    def size(self) -> int: ...

    def phases(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        """arg D of each all-pass, (all-passes, ...), at frequencies that broadcast."""

    def jacobians(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        """The derivatives of `phases`, (all-passes, points, size), at two flat arrays of frequencies."""

    def margin(self, x: np.ndarray) -> float: ...


def _cosines(w1: np.ndarray, count: int) -> np.ndarray:
    """1, z₁ + z₁⁻¹, z₁² + z₁⁻², … along a new last axis."""
    orders = np.arange(count)
    return np.where(orders, 2, 1) * np.cos(np.multiply.outer(w1, orders))


@dataclass(frozen=True)
class Lattice:
    """A symmetric half-plane lattice; `free[p − 1, m]` says whether r_p(m) may differ from zero."""

    free: np.ndarray

    @staticmethod
    def of_orders(orders: tuple[int, int], *, half_band: bool) -> Lattice:
        sections, m = np.indices((orders[1], orders[0] + 1))
        return Lattice((m + sections + 1) % 2 == 0 if half_band else np.ones(m.shape, bool))

    @property
    def size(self) -> int:
        return int(self.free.sum())

    def coefficients(self, x: np.ndarray) -> np.ndarray:
        table = np.zeros(self.free.shape)
        table[self.free] = x
        return table

    def allpass(self, x: np.ndarray) -> LatticeAllpass:
        return LatticeAllpass(self.coefficients(x))

    def margin(self, x: np.ndarray) -> float:
        return lattice_margin(self.coefficients(x))

    def phases(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        cosines, delay = _cosines(w1, self.free.shape[1]), np.exp(-1j * w2)
        forward = backward = np.ones((), complex)
        for section in self.coefficients(x):
            reflection, delayed = cosines @ section, delay * backward
            forward, backward = forward + reflection * delayed, reflection * forward + delayed
        return np.angle(forward)[None]

    def jacobians(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        cosines, delay = _cosines(w1, self.free.shape[1]), np.exp(-1j * w2)
        reflections = self.coefficients(x) @ cosines.T
        forward = backward = np.ones(len(w1), complex)
        inputs = []
        for reflection in reflections:
            delayed = delay * backward
            inputs.append((forward, delayed))
            forward, backward = forward + reflection * delayed, reflection * forward + delayed

        # Back through the sections: how log D depends on each one's two outputs.
        by_forward, by_backward = 1 / forward, np.zeros_like(forward)
        by_reflection = np.empty(reflections.shape)
        for p in reversed(range(len(reflections))):
            (forward, delayed), reflection = inputs[p], reflections[p]
            by_reflection[p] = (by_forward * delayed + by_backward * forward).imag
            by_delayed = by_forward * reflection + by_backward
            by_forward, by_backward = by_forward + by_backward * reflection, by_delayed * delay
        sections, m = np.nonzero(self.free)
        return (by_reflection[sections].T * cosines[:, m])[None]


@dataclass(frozen=True)
class Direct:
    """A direct form; `free[n, M + m]` says whether d(m, n) is free. If `mirrored`, d(−m, n) follows d(m, n)."""

    free: np.ndarray
    mirrored: bool

    @staticmethod
    def symmetric(orders: tuple[int, int], *, half_band: bool) -> Direct:
        """Symmetric half-plane support, with as many free taps as the lattice of the same orders has."""
        free = Lattice.of_orders(orders, half_band=half_band).free
        return Direct(np.pad(free, ((1, 0), (orders[0], 0))), mirrored=True)

    @staticmethod
    def even_rows(orders: tuple[int, int]) -> Direct:
        """Non-symmetric half-plane support, with taps at even n only."""
        n, column = np.indices((orders[1] + 1, 2 * orders[0] + 1))
        return Direct((n % 2 == 0) & ((n > 0) | (column > orders[0])), mirrored=False)

    @property
    def size(self) -> int:
        return int(self.free.sum())

    def coefficients(self, x: np.ndarray) -> np.ndarray:
        taps = np.zeros(self.free.shape)
        taps[self.free] = x
        if self.mirrored:
            taps[:, ::-1][self.free] = x
        taps[0, self.free.shape[1] // 2] = 1
        return taps

    def allpass(self, x: np.ndarray) -> DirectAllpass:
        return DirectAllpass(self.coefficients(x))

    def margin(self, x: np.ndarray) -> float:
        return direct_margin(self.coefficients(x))

    def phases(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        return np.angle(self._denominator(x, self._delays(w1), np.exp(-1j * w2)))[None]

    def jacobians(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        delays, delay = self._delays(w1), np.exp(-1j * w2)
        by_row = np.vander(delay, len(self.free), increasing=True) / self._denominator(x, delays, delay)[:, None]
        n, column = np.argwhere(self.free).T
        if self.mirrored:
            centre = self.free.shape[1] // 2
            return (by_row.imag[:, n] * _cosines(w1, centre + 1)[:, column - centre])[None]
        return (by_row[:, n] * delays[:, column]).imag[None]

    def _delays(self, w1: np.ndarray) -> np.ndarray:
        return np.exp(-1j * np.multiply.outer(w1, np.arange(self.free.shape[1]) - self.free.shape[1] // 2))

    def _denominator(self, x: np.ndarray, delays: np.ndarray, delay: np.ndarray) -> np.ndarray:
        total = np.zeros((), complex)
        for row in self.coefficients(x)[::-1]:
            total = total * delay + delays @ row if row.any() else total * delay
        return total


def symmetric_form(structure: str, orders: tuple[int, int], *, half_band: bool) -> Lattice | Direct:
    """A symmetric half-plane all-pass as a "lattice" or in "direct" form."""
    if structure == "lattice":
        return Lattice.of_orders(orders, half_band=half_band)
    return Direct.symmetric(orders, half_band=half_band)


@dataclass(frozen=True)
class Branches:
    """The two all-passes of a bank, with their coefficients end to end."""

    first: Lattice | Direct
    second: Lattice | Direct

    @property
    def size(self) -> int:
        return self.first.size + self.second.size

    def parts(self, x: np.ndarray) -> list[tuple[Lattice | Direct, np.ndarray]]:
        return [(self.first, x[: self.first.size]), (self.second, x[self.first.size :])]

    def margin(self, x: np.ndarray) -> float:
        return min(branch.margin(part) for branch, part in self.parts(x))

    def phases(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        return np.concatenate([branch.phases(part, w1, w2) for branch, part in self.parts(x)])

    def jacobians(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        both = np.zeros((2, len(w1), self.size))
        both[:1, :, : self.first.size] = self.first.jacobians(x[: self.first.size], w1, w2)
        both[1:, :, self.first.size :] = self.second.jacobians(x[self.first.size :], w1, w2)
        return both


@dataclass(frozen=True)
class PhaseError:
    """Σ signs·arg D + slope·ω₂ + offset: every quantity that an all-pass design drives to zero has this form."""

    structure: Structure
    signs: tuple[float, ...]
    slope: float = 0.0
    offset: float = 0.0

    def __call__(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        return np.tensordot(self.signs, self.structure.phases(x, w1, w2), 1) + self.slope * w2 + self.offset

    def jacobian(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        return np.tensordot(self.signs, self.structure.jacobians(x, w1, w2), 1)


def split_error(structure: Structure) -> PhaseError:
    """The angle e with |H₀| = |cos e| and |H₁| = |sin e| in a two-channel bank."""
    return PhaseError(structure, (-1, 1), slope=0.5)


def bank_phase_error(structure: Structure) -> PhaseError:
    """The phase of analysis followed by the papers' synthesis, less its nominal delay."""
    return PhaseError(structure, (-2, -2))
