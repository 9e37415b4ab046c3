"""Passbands and stopbands as regions of the frequency plane."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

Points = tuple[np.ndarray, np.ndarray]
"""ω₁ and ω₂, as arrays that broadcast against each other."""

_ON_EDGE = 1e-9


@dataclass(frozen=True)
class FrequencyRegion:
    """The frequencies between two broken lines ω₂(ω₁), with their mirror image through the origin and all repeats.

    `corners` holds rising values of ω₁ from 0 to π, and `lower` and `upper` the lines' heights there.
    """

    corners: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]

    def contains(self, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        w1 = (w1 + np.pi) % (2 * np.pi) - np.pi
        w1, w2 = np.abs(w1), np.where(w1 < 0, -w2, w2)
        lower, upper = self._heights(w1)
        within = (w1 >= self.corners[0] - _ON_EDGE) & (w1 <= self.corners[-1] + _ON_EDGE)
        return within & ((w2 - lower + _ON_EDGE) % (2 * np.pi) <= upper - lower + 2 * _ON_EDGE)

    def select(self, w1: np.ndarray, w2: np.ndarray) -> Points:
        """Those of the given frequencies that lie in the region."""
        w1, w2 = np.broadcast_arrays(w1, w2)
        inside = self.contains(w1, w2)
        return w1[inside], w2[inside]

    def lower_half(self) -> FrequencyRegion:
        """All that matters of a region that is symmetric in ω₂, to a filter that is too."""
        return FrequencyRegion(self.corners, self.lower, tuple(np.add(self.lower, self.upper) / 2))

    def mesh(self, density: int, *, crowded: bool = True) -> Points:
        """A column of ω₁ and a table of ω₂ that fill the region, edges included, `density` points to 2π on average.

        A `crowded` mesh is finer towards the edges, as the ripples of a minimax design are.
        """

        def fractions(length: float) -> np.ndarray:
            even = np.linspace(0, 1, int(np.ceil(density * length / (2 * np.pi) - _ON_EDGE)) + 1)
            return (even + np.sin(np.pi * even / 2) ** 2) / 2 if crowded else even

        spans = zip(self.corners, np.diff(self.corners), strict=False)
        w1 = np.concatenate([self.corners[:1], *(start + span * fractions(span)[1:] for start, span in spans)])[:, None]
        lower, upper = self._heights(w1)
        return w1, lower + (upper - lower) * fractions((upper - lower).max())

    def quadrature(self, density: int) -> tuple[Points, np.ndarray]:
        """Points, and weights that sum to 1, for the mean of a function over the region by Gauss's rule."""

        def rule(length: float) -> tuple[np.ndarray, np.ndarray]:
            nodes, weights = np.polynomial.legendre.leggauss(int(density * length / (2 * np.pi) + _ON_EDGE) + 4)
            return (nodes + 1) / 2, weights

        nodes, weights = rule(np.subtract(self.upper, self.lower).max())
        spans = np.diff(self.corners)
        rules = [(start, span, *rule(span)) for start, span in zip(self.corners, spans, strict=False)]
        w1 = np.concatenate([start + span * places for start, span, places, _ in rules] or [self.corners])[:, None]
        widths = np.concatenate([span * shares for _, span, _, shares in rules] or [[1.0]])[:, None]
        lower, upper = self._heights(w1)
        areas = widths * (upper - lower) * weights
        return (w1, lower + (upper - lower) * nodes), areas / areas.sum()

    def _heights(self, w1: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.interp(w1, self.corners, self.lower), np.interp(w1, self.corners, self.upper)


# One period, less what symmetry repeats, of a function of an all-pass with taps where m + n, or n, is even.
QUINCUNX_CELL = FrequencyRegion((0, np.pi), (0, 0), (np.pi / 2, np.pi / 2))
QUADRANT = FrequencyRegion((0, np.pi), (0, 0), (np.pi, np.pi))


def diamond(edges: tuple[float, float]) -> FrequencyRegion:
    """|ω₁|/a + |ω₂|/b ≤ 1 for `edges` (a, b), with b ≤ π."""
    reach = min(edges[0], np.pi)
    heights = edges[1], edges[1] * (1 - reach / edges[0])
    return FrequencyRegion((0, reach), (-heights[0], -heights[1]), heights)


def parallelogram(edges: tuple[float, float]) -> FrequencyRegion:
    """|ω₁| ≤ ω_p and |2ω₂ − ω₁| ≤ ω_q for `edges` (ω_p, ω_q)."""
    p, q = edges
    return FrequencyRegion((0, p), (-q / 2, (p - q) / 2), (q / 2, (p + q) / 2))


def interval(edge: float) -> FrequencyRegion:
    """|ω₂| ≤ `edge` on the line ω₁ = 0, the passband of a 1-D filter."""
    return FrequencyRegion((0,), (-edge,), (edge,))


def complementary_stopband(passband_edges: tuple[float, float], stopband_edges: tuple[float, float]) -> FrequencyRegion:
    """The outside of the diamond with `stopband_edges`, less a strip along the ω₁ axis if it reaches that far.

    A complementary pair passes the whole line ω₂ = 0, where its denominator is real. So the stopband keeps as far
    from that line as the transition band is wide on the ω₂ axis, unless the diamond ends beyond ω₁ = π.
    """
    a, b = stopband_edges
    if np.pi / a + np.pi / b <= 1:
        raise ValueError("stopband_edges leave no stopband inside |ω₁|, |ω₂| ≤ π; bring them closer to the origin")
    strip = 0.0 if a > np.pi else min(b - passband_edges[1], np.pi / 2)
    start, knee = max(0.0, a * (1 - np.pi / b)), a * (1 - strip / b)
    corners = np.array([start, knee, np.pi] if knee < np.pi else [start, np.pi])
    lower = np.maximum(b * (1 - corners / a), strip)
    return FrequencyRegion(tuple(corners), tuple(lower), tuple(2 * np.pi - lower))


def dft_grid(size: int) -> Points:
    """The frequencies of a `size`×`size` DFT, from −π up to but not including π."""
    axis = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(size))
    return axis[:, None], axis[None, :]


def quadrant_grid(size: int) -> Points:
    """The frequencies of a `size`×`size` DFT with 0 ≤ ω₁, ω₂ ≤ π."""
    axis = 2 * np.pi * np.fft.rfftfreq(size)
    return axis[:, None], axis[None, :]
