"""A 1-D two-channel bank on a finite column, as a list of steps that each change one or two samples in place.

Edges are then just other steps, the exact inverse is the list undone from its end, and one kernel runs every bank.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.kernels.strips import MIX, STRIP


class Steps(NamedTuple):
    """Steps with the same `weights` (a, b, c, d), one for each of `times`.

    A step sets x[i] = a·x[i] + b·(x[j] + x[k]); or, if c is not zero, x[i] += c·round(b·(x[j] + x[k])). If k is MIX, it
    multiplies (x[i], x[j]) by [[a, b], [c, d]].
    """

    times: ArrayLike
    i: ArrayLike
    j: ArrayLike
    k: ArrayLike
    weights: tuple[float, float, float, float]


def mix(times: ArrayLike, i: ArrayLike, j: ArrayLike, cosine: float, sine: float) -> Steps:
    """Rotations of pairs of samples."""
    return Steps(times, i, j, MIX, (cosine, -sine, sine, cosine))


def scale(time: int, i: int, factor: float) -> Steps:
    return Steps(time, i, i, i, (factor, 0, 0, 0))


@dataclass(frozen=True, eq=False)
class LiftingSchedule:
    length: int
    places: np.ndarray
    weights: np.ndarray
    descending: bool = False

    @staticmethod
    def of(length: int, steps: Iterable[Steps]) -> LiftingSchedule:
        """The steps in order of time, and as given where times are equal."""
        tables = [
            np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, (*each[:4], *each.weights)))) for each in steps
        ]
        table = np.vstack([np.empty((0, 8)), *tables])
        table = table[np.argsort(table[:, 0], kind="stable")]
        return LiftingSchedule(length, table[:, 1:4].astype(np.int32), table[:, 4:].copy())

    def inverse(self) -> LiftingSchedule:
        places, (a, b, c, d) = self.places[::-1].copy(), self.weights[::-1].T
        mixing, rounding = places[:, 2] == MIX, c != 0
        lifted = np.where(rounding, [a, b, -c, d], [1 / np.where(mixing, 1, a), -b / np.where(mixing, 1, a), c, d])
        weights = np.where(mixing, np.array([d, -b, -c, a]) / np.where(mixing, a * d - b * c, 1), lifted)
        return LiftingSchedule(self.length, places, weights.T.copy(), not self.descending)

    def schedule(self) -> tuple[np.ndarray, int]:
        """For running it on strips of rows as they arrive: how many steps can run after each strip, and how many
        strips later one is finished.
        """
        count = -(-self.length // STRIP)
        strips = np.where(self.places == MIX, self.places[:, :1], self.places) // STRIP
        strips = count - 1 - strips if self.descending else strips
        needed = np.maximum.accumulate(strips.max(axis=1))
        return np.searchsorted(needed, np.arange(count), "right"), int((needed - strips.min(axis=1)).max(initial=0))
