"""Which frequencies each band of a tree takes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from subband.filters.lattice import Pair
from subband.pipeline.transform.plan import Key, Path, Plan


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


def power_responses(plan: Plan, w1: np.ndarray, w2: np.ndarray) -> Iterator[tuple[Key, np.ndarray]]:
    """Each band's squared magnitude response to the image's frequencies, scaled to 1 in an ideal passband."""
    keys = {path: key for key, path in plan.bands.items()}

    def descend(path: Path, power: np.ndarray) -> Iterator[tuple[Key, np.ndarray]]:
        if path in keys:
            yield keys[path], power
            return
        for child, gain in zip(plan.children(path), _stage_power(plan, path, w1, w2), strict=True):
            yield from descend(child, power * gain)

    return descend((), np.ones(np.broadcast_shapes(w1.shape, w2.shape)))


def _stage_power(plan: Plan, path: Path, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
    stage = plan.stages[path]
    response = stage.bank.response(w1 * stage.grid.step[0], w2 * stage.grid.step[1])
    return abs(response) ** 2 / np.prod(stage.bank.decimation)


def describe(plan: Plan, key: Key) -> BandInfo:
    path = plan.bands[key]
    grid = plan.nodes[path].grid
    # The levels above have confined the band near DC, so that is the only part of the plane worth sampling.
    lowpass = next((path[:depth] for depth, channel in enumerate(path) if channel), path)
    extent = np.minimum(2 * np.pi / np.array(plan.nodes[lowpass].grid.step), np.pi)
    points = (np.arange(128) + 0.5) / 64 - 1
    w1, w2 = extent[0] * points[:, None], extent[1] * points[None, :] * (plan.nodes[()].shape[1] > 1)
    power = np.ones((128, 128))
    for depth, channel in enumerate(path):
        power *= _stage_power(plan, path[:depth], w1, w2)[channel]
    power /= power.sum()
    # Doubling the angle makes opposite frequencies, which every real band holds alike, agree.
    direction = np.sum(power * np.exp(2j * np.arctan2(w2, w1)))
    orientation = round(float(np.degrees(np.angle(direction))) / 2, 6) % 180 if abs(direction) > 0.4 else None
    return BandInfo(key[0], grid.step, grid.stagger is not None, float(np.sum(power * np.hypot(w1, w2))), orientation)
