"""Making the undecimated form of a bank, from its frequency response alone."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from subband.filters.bank import Bank
from subband.filters.lattice import Grid
from subband.filters.taps import cut_taps, one_axis
from subband.filters.undecimated.bank import UndecimatedBank
from subband.filters.undecimated.separable import SeparableUndecimated
from subband.filters.undecimated.spectral import SpectralUndecimated

_MOST_FREQUENCIES = 2**24
"""In all the channels together."""


def undecimated(bank: Bank, grid: Grid, tolerance: float, *, signal: bool) -> UndecimatedBank:
    """The bank that gives at every pixel what `bank` gives on its lattice, when its input lies on `grid`."""
    axis = bank if signal else one_axis(bank)
    if axis is not None and (pair := _dual_pair(axis, tolerance)) is not None:
        return SeparableUndecimated(pair[0], grid.step, tolerance, pair[1], signal, name=bank.name)
    dilation = grid.step[0], math.gcd(grid.step[1], grid.shear)
    taps, (down, across) = _impulse_responses(bank, grid.step[1] // dilation[1], tolerance, signal)
    return SpectralUndecimated(taps, dilation, tolerance, (down * dilation[0], across * dilation[1]), name=bank.name)


@lru_cache(maxsize=64)
def _dual_pair(bank: Bank, tolerance: float) -> np.ndarray | None:
    """A 1-D bank's analysis taps and its reversed synthesis taps; None unless they are real and reconstruct."""
    count = bank.channel_count
    if bank.band_dtype(np.dtype(float)).kind == "c" or bank.decimation != (count, 1):
        return None
    side = (4 * (max(bank.halo(tolerance)[0], 8) // count + 1) + 1) * count
    w = 2 * np.pi * fft.fftfreq(side)
    response = bank.response(w, 0 * w)
    # At each set of frequencies that alias together, the synthesis filters are the inverse of the analysis filters.
    aliased = response.reshape(count, count, -1).transpose(2, 0, 1)
    if np.linalg.cond(aliased).max() > 1e3:
        return None
    duals = np.linalg.inv(aliased).transpose(2, 1, 0).reshape(count, side).conj()
    both = _significant(fft.ifft(np.concatenate([response, duals])).real[..., None], tolerance)
    return both.reshape(2, count, -1, 1) if both.shape[1] < 0.8 * side else None


@lru_cache(maxsize=64)
def _impulse_responses(bank: Bank, fineness: int, tolerance: float, signal: bool) -> tuple[np.ndarray, list[int]]:
    """The analysis taps, `fineness` to a column of the bank's input, and the reach of the inverse of their power."""
    side = 4 * max(*bank.halo(tolerance), 8) * fineness + 1
    while side ** (2 - signal) * bank.channel_count <= _MOST_FREQUENCIES:
        w = 2 * np.pi * fft.fftfreq(side)
        response = bank.response(w[:, None], fineness * w[None, : 1 if signal else None])
        if bank.band_dtype(np.dtype(float)).kind == "c":
            parts = fft.ifft2(response)
            power = np.sum(abs(fft.fft2(parts.real)) ** 2 + abs(fft.fft2(parts.imag)) ** 2, axis=0)
        else:
            parts, power = fft.ifft2(response).real, np.sum(abs(response) ** 2, axis=0)
        if not power.min() > 1e-8 * power.max():
            raise ValueError(
                f"no filter of {bank.name} passes some frequencies, so its undecimated form has no inverse"
            )
        taps, inverse = (_significant(each, tolerance) for each in (parts, fft.ifft2(1 / power).real[None]))
        if max(*taps.shape[1:], *inverse.shape[1:]) < 0.8 * side:
            return taps, [length // 2 for length in inverse.shape[1:]]
        side = 2 * side - 1
    raise ValueError(f"the filters of {bank.name} reach too far for its undecimated form; use a larger tolerance")


def _significant(responses: np.ndarray, tolerance: float) -> np.ndarray:
    """Periodic impulse responses, centred and cut. Round-off is taken out first, or its sum would never be small."""
    # An even length has one sample more before its centre than after it.
    centred = fft.fftshift(responses, axes=(1, 2))[:, 1 - responses.shape[1] % 2 :]
    return cut_taps(np.where(abs(centred) > 1e-15 * abs(centred).max(), centred, 0), tolerance * abs(centred).max())
