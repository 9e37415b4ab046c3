"""Perfect prototypes as lattices, whose angles can take any values without spoiling reconstruction or leaking DC."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

DEGREE = 2
"""The angles of a good prototype vary so smoothly from phase to phase that polynomials of this degree follow them."""


def _positions(channels: int) -> np.ndarray:
    """Where the first half of the phases lie, from −1 to 1."""
    return (4 * np.arange(channels // 2) + 2) / channels - 1


def _directions(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)[:, None]


@dataclass(frozen=True)
class LatticePrototype:
    """A symmetric prototype of 2KN taps for N `channels`, given by `angles` of shape (K, N // 2).

    Each phase g(n), g(n + N), … is a sequence U(z) of K pairs of taps, and reconstruction is perfect if U is lossless.
    So it is a unit vector followed by K − 1 sections I − (1 + z⁻¹)·v·vᵀ. The sections vanish at z = −1, where the
    condition on DC falls, so that condition fixes the first row of `angles` and leaves the others free.
    """

    channels: int
    angles: np.ndarray

    @staticmethod
    def of(prototype: np.ndarray, channels: int) -> LatticePrototype:
        """The lattice of a prototype that `PerfectPrototypes` holds."""
        pairs = np.moveaxis(prototype.reshape(-1, 2, channels)[..., : channels // 2], -1, 0)
        angles = []
        while pairs.shape[1] > 1:
            # The last section's direction is that of the last pair, and across the first. The larger one decides.
            first, last = (pairs[:, end] @ [1, 1j] for end in (0, -1))
            angles.append(np.unwrap(np.angle(last**2 - first**2)) / 2)
            direction = _directions(angles[-1])
            delayed = np.sum(pairs * direction, axis=-1, keepdims=True) * direction
            pairs = (pairs - delayed)[:, :-1] - delayed[:, 1:]
        return LatticePrototype(channels, np.array([_first_angles(channels, len(angles) + 1), *angles[::-1]]))

    @property
    def size(self) -> int:
        """How many numbers `moved` takes."""
        return (len(self.angles) - 1) * min(DEGREE + 1, self.channels // 2)

    def moved(self, x: np.ndarray) -> LatticePrototype:
        """This lattice with a polynomial added to the angles of each section."""
        if not self.size:
            return self
        changes = legendre.legval(_positions(self.channels), x.reshape(len(self.angles) - 1, -1).T)
        return LatticePrototype(self.channels, self.angles + np.pad(changes, ((1, 0), (0, 0))))

    def resized(self, channels: int) -> LatticePrototype:
        """A prototype of the same shape and overlap for another number of channels."""
        rows = [
            legendre.legval(_positions(channels), legendre.legfit(_positions(self.channels), row, DEGREE))
            for row in self.angles[1:]
        ]
        return LatticePrototype(channels, np.array([_first_angles(channels, len(self.angles)), *rows]))

    def taps(self) -> np.ndarray:
        overlap, count = len(self.angles), self.channels
        pairs = np.zeros((count // 2, overlap, 2))
        pairs[:, :1] = _directions(self.angles[0])
        for row in self.angles[1:]:
            direction = _directions(row)
            delayed = np.sum(pairs * direction, axis=-1, keepdims=True) * direction
            pairs -= delayed + np.roll(delayed, 1, axis=1)
        phases = np.zeros((2 * overlap, count))
        phases[:, : count // 2] = pairs.reshape(count // 2, -1).T
        if count % 2:
            phases[overlap, count // 2] = np.sqrt(0.5)
        return (phases.ravel() + phases.ravel()[::-1]) / np.sqrt(2 * count)


def _first_angles(channels: int, overlap: int) -> np.ndarray:
    return np.pi / 2 * (overlap - (np.arange(channels // 2) + 0.5) / channels)
