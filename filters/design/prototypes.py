"""Prototypes of the polyphase bank: Lee and Kang's, and those that reconstruct perfectly and leak no DC."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from scipy.optimize import minimize
from scipy.signal import fftconvolve

from subband.filters.design.spectrum import Spectrum
from subband.filters.metrics.prototype import ripple_series, stopband_product

Cost = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""A function of the whole prototype, with its gradient."""


def paper_cost(prototype: np.ndarray, channels: Sequence[int], weight: float) -> tuple[float, np.ndarray]:
    """E = E_r + weight·E_s, and its gradient."""
    series, stopband = ripple_series(prototype, channels), stopband_product(prototype, channels)
    spread = np.zeros([2 * n * (size - 1) + 1 for size, n in zip(series.shape, channels, strict=True)])
    spread[tuple(slice(None, None, 2 * n) for n in channels)] = series
    area = np.pi**prototype.ndim
    by_ripple = 4 * area * np.prod(np.multiply(2, channels)) * fftconvolve(prototype, spread, "same")
    return area * np.sum(series**2) + weight * np.sum(prototype * stopband), by_ripple + 2 * weight * stopband


def paper_prototype(lengths: Sequence[int], channels: Sequence[int], weight: float) -> np.ndarray:
    """The symmetric prototype, with one axis or two, that minimises `paper_cost`."""
    if len(lengths) == 1:
        start = _root_raised_cosine(lengths[0], channels[0])
    else:
        # The optimum is nearly separable, and this weight gives one axis's errors their share of the 2-D cost.
        axes = zip(lengths, channels, reversed(channels), strict=True)
        start = reduce(np.outer, (paper_prototype([size], [n], weight / (2 * other**2)) for size, n, other in axes))
    shape = start.shape

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = paper_cost(_symmetric(flat.reshape(shape)), channels, weight)
        # Long prototypes have errors near round-off, which only a logarithm lets the stopping rule see.
        return np.log(value + 1e-13), _symmetric(gradient).ravel() / (value + 1e-13)

    settings = {"maxcor": 40, "ftol": 1e-14, "gtol": 1e-9, "maxiter": 2000}
    best = minimize(cost, start.ravel(), jac=True, method="L-BFGS-B", options=settings).x
    return _symmetric(best.reshape(shape)) * np.sign(best.sum())


def _symmetric(values: np.ndarray) -> np.ndarray:
    for axis in range(values.ndim):
        values = (values + np.flip(values, axis)) / 2
    return values


def _root_raised_cosine(length: int, channels: int) -> np.ndarray:
    """The ideal prototype with G(ω) ∝ cos(Nω/2) up to π/N, cut to `length` taps."""
    time = (np.arange(length) - (length - 1) / 2) / channels
    taps = np.sinc(time + 0.5) + np.sinc(time - 0.5)
    return taps / np.sqrt(2 * taps @ taps)


class PerfectPrototypes:
    """The symmetric prototypes of 2KN taps with which N channels reconstruct perfectly and leak no DC.

    Perfect reconstruction needs each phase g(n), g(n + N), g(n + 2N), … to be orthogonal to its own even shifts and
    to have a fixed energy. No leakage needs G to vanish at the centre of every channel but the first, and that fixes
    the energies too. The unknowns x are the first half of the taps.
    """

    def __init__(self, length: int, channels: int) -> None:
        self.length, self.channels = length, channels
        taps = np.arange(length)
        self.unfold = np.eye(length // 2)[np.minimum(taps, length - 1 - taps)]
        # With N odd the middle phase is its own mirror image, and can only be the two taps nearest the centre.
        idle = (2 * (taps % channels) + 1 == channels) & (np.abs(taps - (length - 1) / 2) > channels)
        self.unfold = self.unfold[:, ~idle[: length // 2]]
        self.centres = np.cos(np.outer(np.arange(channels) + 0.5, taps - (length - 1) / 2) * np.pi / channels)

    def conditions(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quantities that must be zero, and their Jacobian."""
        prototype, count = self.unfold @ x, self.channels
        phases = (np.arange(self.length) % count == np.arange(count // 2)[:, None]).astype(float)
        padded = np.pad(prototype, self.length)
        rows = [
            phases * (np.roll(padded, lag) + np.roll(padded, -lag))[self.length : -self.length]
            for lag in range(2 * count, self.length, 2 * count)
        ]
        gains = self.centres @ prototype - np.sqrt(count / 2) * (np.arange(count) == 0)
        values = np.concatenate([gains, *(row @ prototype / 2 for row in rows)])
        return values, np.concatenate([self.centres, *rows]) @ self.unfold

    def best(self, cost: Cost) -> np.ndarray:
        """The prototype of least `cost`. There are many local minima, so the search is made from several starts."""
        starts = [paper_prototype([self.length], [self.channels], weight) for weight in (0.01, 1.0)]
        starts.append(_root_raised_cosine(self.length, self.channels))
        found = [self._descend(cost, start @ self.unfold / 2) for start in starts]
        exact = [self.unfold @ x for x in found if np.abs(self.conditions(x)[0]).max() < 1e-14]
        if not exact:
            raise ValueError(f"no perfect prototype of {self.length} taps was found; try a shorter one")
        return min(exact, key=lambda prototype: cost(prototype)[0])

    def _descend(self, cost: Cost, x: np.ndarray) -> np.ndarray:
        def folded(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = cost(self.unfold @ x)
            return 0.01 * value, 0.01 * gradient @ self.unfold

        x = self._project(x)
        if self.length > 2 * self.channels:
            equalities = {"type": "eq", "fun": lambda x: self.conditions(x)[0], "jac": lambda x: self.conditions(x)[1]}
            settings = {"ftol": 1e-14, "maxiter": 400}
            x = minimize(folded, x, jac=True, method="SLSQP", constraints=equalities, options=settings).x
        return self._project(x)

    def _project(self, x: np.ndarray) -> np.ndarray:
        for _ in range(40):
            values, jacobian = self.conditions(x)
            x = x - np.linalg.lstsq(jacobian, values)[0]
            if np.abs(values).max() < 1e-13:
                break
        return x


def log_stopband_energy(channels: int) -> Cost:
    def cost(prototype: np.ndarray) -> tuple[float, np.ndarray]:
        product = stopband_product(prototype, [channels])
        return np.log(prototype @ product), 2 * product / (prototype @ product)

    return cost


def mean_log_variance(length: int, channels: int, spectrum: Spectrum) -> Cost:
    """The mean logarithm of the bands' variances for a separable bank; times −10/ln 10 it is the coding gain in dB."""
    size = max(256, 2 * length)
    w = np.pi * (np.arange(size) + 0.5) / size
    power = spectrum(w[:, None], np.concatenate([w, -w]))
    power = (power[:, :size] + power[:, size:]) / power.sum()
    time = np.arange(length) - (length - 1) / 2
    angles = np.outer(np.arange(channels) + 0.5, time) * np.pi / channels
    # The two shifted copies of the prototype in a channel are in quadrature, so their powers add.
    cosines, sines = np.cos(np.outer(time, w)), np.sin(np.outer(time, w))

    def cost(prototype: np.ndarray) -> tuple[float, np.ndarray]:
        even, odd = (np.cos(angles) * prototype) @ cosines, (np.sin(angles) * prototype) @ sines
        gains = 2 * (even**2 + odd**2)
        variances = gains @ power @ gains.T
        by_gain = (1 / variances @ gains @ power.T + 1 / variances.T @ gains @ power) / variances.size
        gradient = np.cos(angles) * ((by_gain * even) @ cosines.T) + np.sin(angles) * ((by_gain * odd) @ sines.T)
        return np.log(variances).mean(), 4 * gradient.sum(axis=0)

    return cost
