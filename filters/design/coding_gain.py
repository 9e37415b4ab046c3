"""The coding gain of a tree of all-pass splits on a given spectrum, as a cost to minimise."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from subband.filters.design.spectrum import Spectrum
from subband.filters.design.structures import PhaseError

Level = Sequence[np.ndarray]
"""The two-channel splits made at one level, each as the matrix that takes the image's (ω₁, ω₂) to the filter's."""

_GRID = 128

QUINCUNX_TREE = [[scale * np.array(turn)] for scale in (1, 2) for turn in ([[1, 0], [0, 1]], [[1, -1], [1, 1]])]
PARALLELOGRAM_TREE = [[scale * np.array(turn)] for scale in (1, 2) for turn in ([[1, 0], [0, 1]], [[0, 2], [1, 0]])]
SEPARABLE_TREE = [[np.array([[0, 0], [scale, 0]]), np.array([[0, 0], [0, scale]])] for scale in (1, 2, 4)]


class MeanLogVariance:
    """The mean, over a tree's coefficients, of the logarithm of their band's variance, with the image's set to 1.

    Its value times −10/ln 10 is the coding gain in dB. `error` is the angle whose cosine is the lowpass's magnitude.
    """

    def __init__(self, error: PhaseError, tree: Sequence[Level], spectrum: Spectrum) -> None:
        bins = np.indices((_GRID, _GRID)).reshape(2, -1)
        self.error = error
        self.power = spectrum(*(2 * np.pi / _GRID * bins))
        self.power /= self.power.sum()
        # Every split sees frequencies of the same grid, and ω and −ω have the same gain, so one table serves them all.
        seen = np.array([[matrix @ bins for matrix in level] for level in tree])
        numbers = [(sign * seen[:, :, 0] % _GRID) * _GRID + sign * seen[:, :, 1] % _GRID for sign in (1, -1)]
        distinct, self.places = np.unique(np.minimum(*numbers), return_inverse=True)
        self.points = 2 * np.pi / _GRID * (distinct // _GRID), 2 * np.pi / _GRID * (distinct % _GRID)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        angles, jacobian = self.error(x, *self.points), self.error.jacobian(x, *self.points)
        by_gain = np.zeros(len(angles))
        value, _ = self._descend(self.power, 0, np.cos(angles) ** 2, by_gain)
        scaled = jacobian * np.sqrt(2 * np.abs(by_gain))[:, None]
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
        value, by_power = 0.0, np.zeros(len(power))
        for sides in product((0, 1), repeat=splits):
            gains = [np.abs(side - gain[place]) for side, place in zip(sides, self.places[level], strict=True)]
            passed = np.prod(gains, axis=0)
            cost, by_output = self._descend(power * passed, level + 1, gain, by_gain, lowpass=not any(sides))
            value += cost
            by_power += by_output * passed
            for split, (side, place) in enumerate(zip(sides, self.places[level], strict=True)):
                others = np.prod(gains[:split] + gains[split + 1 :], axis=0)
                by_gain += (1 - 2 * side) * np.bincount(place, by_output * power * others, len(gain))
        return value, by_power
