"""How far a bank reaches, measured by running it on impulses."""

from __future__ import annotations

from typing import Any

import numpy as np

from subband.filters.lattice import Pair
from subband.filters.values import is_own

# Probes grow with the tail, and so do the windows of a periodic image. These many samples keep both practical.
_LONGEST_FOR_SIGNALS, _LONGEST = 2048, 768

# Primes, so that regularly spaced taps do not fold onto each other. Nothing bounds the length of a user's filters.
_FREQUENCIES, _FREQUENCIES_FOR_USERS = 1031, 16411


class LongTail(ValueError):
    """A bank whose poles lie so near the unit circle that it has no usable halo."""


def measure_halo(bank: Any, tolerance: float, *, signal: bool = False) -> Pair:
    """Rows and columns, in whole periods, beyond which analysis and synthesis responses sum to under `tolerance`."""
    period, probed = np.array(bank.period), np.array([1, not signal])
    longest = _LONGEST_FOR_SIGNALS if signal else _LONGEST
    gap = -(-np.array([_longest_gap(bank, axis, tolerance) if probed[axis] else 0 for axis in (0, 1)]) // period)
    radius, reach = np.maximum(np.maximum(-(-64 // period), 6), 2 * gap + 1) * probed, gap
    while (reach * period).max() <= longest:
        reach = _reach(bank, radius, tolerance)
        # The tail is known only where the probe holds a good stretch beyond it, and one that no gap could explain.
        short = (reach > 0.8 * radius) | (reach + gap > radius)
        if not short.any():
            return int(reach[0] * period[0]), int(reach[1] * period[1])
        radius[short] *= 2
    raise LongTail(
        f"{bank.name} rings for more than {longest} samples before it falls below {tolerance:g}; "
        "widen its transition band, or use the symmetric boundary"
    )


def _longest_gap(bank: Any, axis: int, tolerance: float) -> int:
    """The longest stretch along an axis after which the analysis filters grow larger again.

    A probe that ends in such a stretch would take it for the end of the filter. The frequency response shows taps at
    any distance for little work: along one line of it, the other axis is summed with phases that cancel nothing.
    """
    count = _FREQUENCIES if is_own(type(bank)) else _FREQUENCIES_FOR_USERS
    line = [2 * np.pi * np.arange(count) / count, np.full(count, 0.7549)]
    try:
        taps = abs(np.fft.ifft(bank.response(*line[:: 1 - 2 * axis]))).reshape(-1, count).max(axis=0)
    except (NotImplementedError, TypeError, ValueError, IndexError):
        # A user's bank can run with no response that works. It then gets a wide probe.
        return _LONGEST // 3
    outward = np.maximum(taps[1 : count // 2 + 1], taps[: count // 2 : -1])
    further = np.append(np.maximum.accumulate(outward[::-1])[::-1][1:], 0)
    peaks = np.flatnonzero(outward > np.maximum(further, max(tolerance, 1e-11) * taps.max()))
    return int(np.diff(peaks, prepend=-1).max(initial=0))


def _reach(bank: Any, radius: np.ndarray, tolerance: float) -> np.ndarray:
    """The reach in periods, from a probe that extends `radius` periods to each side of a central one."""
    cells = 2 * radius + 1

    def probe(shape: tuple[int, ...], seed: int) -> np.ndarray:
        # Unequal values fill the central period, so that one probe stands for every phase without cancelling.
        array = np.zeros(shape)
        centre = array.reshape(cells[0], shape[0] // cells[0], cells[1], -1)[radius[0], :, radius[1], :]
        centre[...] = 1.5 + 0.5 * np.sin(seed + np.arange(centre.size) ** 2).reshape(centre.shape)
        return array

    window = probe(tuple(cells * bank.period), 0)
    bands = bank.analyse(window)
    check_bands(bank, window, bands)
    responses = [*bands, bank.synthesise([probe(band.shape, index) for index, band in enumerate(bands)], "exact")]
    sums = [(size.sum(axis=1), size.sum(axis=0)) for size in map(abs, responses)]
    reach = []
    for axis in (0, 1):
        profile = np.sum([each[axis].reshape(cells[axis], -1).sum(axis=1) for each in sums], axis=0)
        outward = (profile[radius[axis] + 1 :] + profile[: radius[axis]][::-1]) / np.prod(bank.period)
        reach.append(np.count_nonzero(~(np.cumsum(outward[::-1]) < tolerance)))
    return np.array(reach)


def check_bands(bank: Any, window: np.ndarray, bands: Any) -> None:
    """Raise ValueError unless what a bank made of a window has the shapes that its sampling gives."""
    expected = [tuple(bank.band_shape(channel, window.shape)) for channel in range(bank.channel_count)]
    if (shapes := [np.shape(band) for band in bands]) != expected:
        raise ValueError(
            f"{bank.name} split a window of {window.shape} into bands of {shapes}, but its sampling matrix "
            f"{np.asarray(bank.sampling).tolist()} gives {len(expected)} of {expected[0]}; "
            "each row of a band must hold the lattice's samples in one row of the window"
        )
