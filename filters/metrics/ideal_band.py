"""The part of the frequency plane that a lowpass would keep if it were perfect, from the sampling matrix alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import HalfspaceIntersection


@dataclass(frozen=True)
class IdealBand:
    """The polygon |a·(ω − `centre`)| ≤ π for every row a of `normals`. Its aliases tile the plane."""

    normals: np.ndarray
    centre: tuple[float, float] = (0.0, 0.0)

    def extent(self, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        """The least factor by which the band must grow to hold each frequency."""
        turns = 2 * np.pi * np.arange(-1, 2)
        repeats = [(w1 - self.centre[0] + a, w2 - self.centre[1] + b) for a in turns for b in turns]
        reach = [np.max([np.abs(m * u + n * v) for m, n in self.normals], axis=0) for u, v in repeats]
        return np.min(reach, axis=0) / np.pi

    def impulse_response(self, lags: np.ndarray) -> np.ndarray:
        """The taps, at `lags` of shape (count, 2), of the filter that is 1 in the band and 0 outside it.

        The divergence theorem turns the integral over the polygon into a sum over its sides.
        """
        both = np.concatenate([self.normals, -self.normals])
        corners = HalfspaceIntersection(np.column_stack([both, np.full(len(both), -np.pi)]), np.zeros(2)).intersections
        corners = corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]
        sides = np.roll(corners, -1, axis=0) - corners
        middles, outward = corners + sides / 2, sides[:, ::-1] * (1, -1)
        flux = np.sum((lags @ outward.T) * np.sin(lags @ middles.T) * np.sinc(lags @ sides.T / (2 * np.pi)), axis=1)
        squares = np.sum(lags**2, axis=1)
        integrals = np.where(squares > 0, flux / np.maximum(squares, 1), np.sum(outward * middles) / 2)
        return integrals * np.exp(1j * (lags @ self.centre)) / (2 * np.pi) ** 2


def candidate_bands(sampling: np.ndarray) -> list[IdealBand]:
    """The bands that a lowpass on this lattice may be meant for, the likeliest first.

    They are the parallelogram |Mᵀω| ≤ π, and the frequencies nearer to DC than to any alias of it, which is the
    same for a square or a diamond and is a hexagon on a hexagonal lattice. Each may also be moved by π, as a fan
    filter's is, if it still reaches DC.
    """
    shapes = [np.asarray(sampling, float).T]
    first, second = 2 * np.pi * np.linalg.inv(sampling)
    while True:
        # Lagrange's reduction finds the two shortest aliases.
        first, second = sorted((first, second), key=np.linalg.norm)
        ratio = first @ second / (first @ first)
        if abs(ratio) <= 0.5 + 1e-9:
            break
        second = second - round(ratio) * first
    nearest = np.array([first, second, second - np.sign(ratio) * first][: 2 + int(abs(ratio) > 1e-9)])
    voronoi = 2 * np.pi * nearest / np.sum(nearest**2, axis=1, keepdims=True)
    if not np.allclose(shapes[0][0] @ shapes[0][1], 0):
        shapes.append(voronoi)
    bands = [IdealBand(shape, centre) for centre in ((0.0, 0.0), (np.pi, 0.0), (0.0, np.pi)) for shape in shapes]
    return [band for band in bands if band.extent(np.zeros(1), np.zeros(1))[0] <= 1 + 1e-9]
