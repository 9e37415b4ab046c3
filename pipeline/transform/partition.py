"""Where each band of a tree lies, in the image and in frequency."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import InitVar, dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.lattice import Grid, Pair
from subband.pipeline.transform.impulses import Cascade, basis_offset, edge_noise_variance, noise_variances
from subband.pipeline.transform.plan import Key, Path, Plan
from subband.pipeline.transform.stage import Stage
from subband.pipeline.transform.walk import descend


@dataclass(frozen=True)
class BandInfo:
    """Where a band lies in space and in frequency."""

    level: int
    """The scale; 1 is the finest."""

    step: Pair
    """Pixels from one row, and from one column, of the band's array to the next."""

    staggered: bool
    """Whether alternate rows lie half a step to the right, as on a quincunx lattice."""

    frequency: float
    """The mean distance of the band's energy from DC, in radians a pixel."""

    orientation: float | None
    """The mean direction of its frequencies, from 0° to 180°, turning from array axis 0 towards axis 1. The stripes
    that excite the band lie at right angles to this. None if the band has no one direction."""

    origin: tuple[float, float]
    """The row and column of the image on which sample [0, 0] is centred, with the filters' delay and any margin
    counted. The centre is that of the energy of the sample's basis function, had it lain away from the edges."""

    noise_gain: float
    """The standard deviation of the band, away from the edges, when the image is white noise of deviation 1."""

    grid: Grid = field(repr=False)

    edge_variance: InitVar[Callable[[], float]] = lambda: math.nan

    def __post_init__(self, edge_variance: Callable[[], float]) -> None:
        vars(self)["_edge_variance"] = edge_variance

    @cached_property
    def edge_noise_gain(self) -> float:
        """`noise_gain` with the boundary counted: the largest at the band's corners and the middles of its sides.

        Where it is well above `noise_gain`, a threshold that removes the noise inside leaves some along the edges.

        Examples
        --------
        >>> from subband.pipeline import decompose
        >>> round(decompose(np.ones((64, 64)), "qqmf", 1, "periodic").info((1, 1)).edge_noise_gain, 2)
        1.0
        """
        return math.sqrt(vars(self)["_edge_variance"]())

    def position(self, rows: ArrayLike, cols: ArrayLike = 0) -> tuple[np.ndarray, np.ndarray]:
        """Where samples of the band lie in the image, on any lattice.

        Parameters
        ----------
        rows, cols : array_like of int
            Indices in the band's array. A signal needs only the first.

        Returns
        -------
        y, x : ndarray of float
            The rows and columns of the image on which they are centred.

        Examples
        --------
        >>> from subband.pipeline import decompose
        >>> info = decompose(np.ones((64, 64)), "cdf97", 2).info((2, 3))
        >>> [float(place) for place in info.position(1, 5)]
        [6.0, 22.0]
        """
        (y, x), (top, left) = self.grid.position(*np.broadcast_arrays(rows, cols)), self.grid.position(0, 0)
        return y - top + self.origin[0], x - left + self.origin[1]


def power_responses(
    plan: Plan, w1: np.ndarray, w2: np.ndarray, keys: Iterable[Key] | None = None
) -> Iterator[tuple[Key, np.ndarray]]:
    """Each band's squared magnitude response to the image's frequencies, scaled to 1 in an ideal passband."""

    def split(path: Path, stage: Stage, power: np.ndarray) -> np.ndarray:
        response = stage.bank.response(w1 * stage.grid.step[0], w2 * stage.grid.step[1])
        return power / np.prod(stage.bank.decimation) * abs(response) ** 2

    return descend(plan, np.ones(np.broadcast_shapes(w1.shape, w2.shape)), split, keys)


def describe(plan: Plan, key: Key) -> BandInfo:
    """The place, frequencies and noise gain of one band."""
    path = plan.bands[key]
    grid = plan.nodes[path].grid
    # The levels above have confined the band near DC, so that is the only part of the plane worth sampling.
    lowpass = next((path[:depth] for depth, channel in enumerate(path) if channel), path)
    above = plan.nodes[lowpass].grid
    # The rows of a lattice such as the five-channel one are far closer together than its samples are.
    spacing = (
        above.step if above.row_period <= 2 else abs(np.linalg.inv(above.lattice.shortest_basis())).sum(axis=0) ** -1
    )
    extent = np.minimum(2 * np.pi / np.array(spacing), np.pi)
    points = (np.arange(128) + 0.5) / 64 - 1
    w1, w2 = extent[0] * points[:, None], extent[1] * points[None, :] * (plan.nodes[()].shape[1] > 1)
    ((_, power),) = power_responses(plan, w1, w2, [key])
    power /= power.sum()
    # Doubling the angle makes opposite frequencies, which every real band holds alike, agree.
    direction = np.sum(power * np.exp(2j * np.arctan2(w2, w1)))
    orientation = round(float(np.degrees(np.angle(direction))) / 2, 6) % 180 if abs(direction) > 0.4 else None
    frequency, offset, variance = float(np.sum(power * np.hypot(w1, w2))), (0.0, 0.0), 1.0
    at_edges = partial(float, 1)
    if path:
        cascade = Cascade.to(plan, path[:-1])
        offset, variance = basis_offset(cascade, path[-1]), noise_variances(cascade)[path[-1]]
        at_edges = partial(edge_noise_variance, cascade, path[-1], plan.nodes[()].shape, plan.boundary)
    top, left = (round(place + delay, 3) + 0.0 for place, delay in zip(grid.position(0, 0), offset, strict=True))
    place = grid.step, grid.stagger is not None
    return BandInfo(key[0], *place, frequency, orientation, (top, left), math.sqrt(variance), grid, at_edges)
