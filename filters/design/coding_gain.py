"""The coding gain of a tree of all-pass splits on a given spectrum, as a cost to minimise."""

from itertools import product
from typing import NamedTuple

import numpy as np

from subband.filters.design.spectrum import Spectrum
from subband.filters.design.structures import PhaseError

_GRID = 128


class Cascade(NamedTuple):
    """A two-channel bank repeated on its lowpass.

    `splits[level, split]` is the matrix that takes the image's (ω₁, ω₂) to the filter's. A shift by `alias`·π turns
    the lowpass into the highpass.
    """

    splits: np.ndarray
    alias: tuple[int, int]


def _alternating(second: list[list[int]]) -> np.ndarray:
    return np.array([[scale * np.array(turn)] for scale in (1, 2) for turn in ([[1, 0], [0, 1]], second)])


QUINCUNX_TREE = Cascade(_alternating([[1, -1], [1, 1]]), (1, 1))
PARALLELOGRAM_TREE = Cascade(_alternating([[0, 2], [1, 0]]), (0, 1))
SEPARABLE_TREE = Cascade(np.array([[[[0, 0], [scale, 0]], [[0, 0], [0, scale]]] for scale in (1, 2, 4)]), (0, 1))


class MeanLogVariance:
    """The mean, over a tree's coefficients, of the logarithm of their band's variance, with the image's set to 1.

    Its value times −10/ln 10 is the coding gain in dB. `error` is the angle whose cosine is the lowpass's magnitude.
    """

    def __init__(self, error: PhaseError, tree: Cascade, spectrum: Spectrum) -> None:
        bins = np.indices((_GRID, _GRID)).reshape(2, -1)
        self.error = error
        self.power = spectrum(*(2 * np.pi / _GRID * bins))
        self.power /= self.power.sum()
        # Every split sees frequencies of the same grid, so one table of gains serves them all. It needs only one of
        # ±ω and ±ω + alias, the last two with the channels swapped.
        seen, alias = tree.splits @ bins, _GRID // 2 * np.array(tree.alias)[:, None]
        numbers = np.array([[_GRID, 1] @ ((sign * seen + shift) % _GRID) for shift in (0, alias) for sign in (1, -1)])
        self.swapped = numbers.argmin(axis=0) // 2
        distinct, self.places = np.unique(numbers.min(axis=0), return_inverse=True)
        self.points = 2 * np.pi / _GRID * (distinct // _GRID), 2 * np.pi / _GRID * (distinct % _GRID)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        angles, jacobian = self.error(x, *self.points), self.error.jacobian(x, *self.points)
        by_gain = np.zeros(len(angles))
        value, _ = self._descend(self.power, 0, np.cos(angles) ** 2, by_gain)
        scaled = jacobian * np.sqrt(np.maximum(-2 * by_gain * np.cos(2 * angles), 0))[:, None]
        return value, -(by_gain * np.sin(2 * angles)) @ jacobian, scaled.T @ scaled

    def _descend(
        self, power: np.ndarray, level: int, gain: np.ndarray, by_gain: np.ndarray, *, lowpass: bool = True
    ) -> tuple[float, np.ndarray | float]:
        """The cost of the bands that `power` ends up in, and its derivative by `power`.

        Its derivative by the lowpass's table of power gains is added to `by_gain`.
        """
        splits = self.places.shape[1]
        if level == len(self.places) or not lowpass:
            share = 0.5 ** (splits * level)
            return share * np.log(power.sum() / share), share / power.sum()
        value, by_power, places = 0.0, np.zeros(len(power)), self.places[level]
        for channels in product((0, 1), repeat=splits):
            sides = self.swapped[level] ^ np.array(channels)[:, None]
            gains = np.abs(sides - gain[places])
            passed = gains.prod(axis=0)
            cost, by_output = self._descend(power * passed, level + 1, gain, by_gain, lowpass=not any(channels))
            value += cost
            by_power += by_output * passed
            for split in range(splits):
                slope = (1 - 2 * sides[split]) * np.delete(gains, split, axis=0).prod(axis=0)
                by_gain += np.bincount(places[split], by_output * power * slope, len(gain))
        return value, by_power
