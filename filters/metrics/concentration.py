"""How well a lowpass keeps to its band and to its place. These need no band edge, so any two banks compare."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import fft

from subband.filters.bank import Bank
from subband.filters.metrics.ideal_band import IdealBand, candidate_bands

_SIZES = (96, 192, 384, 768, 1536)
_TAIL = 1e-6
_VALUES_AT_ONCE = 2**21
_MOST_VALUES = 2**27


def magnitudes(bank: Bank, w1: np.ndarray, w2: np.ndarray, channels: int) -> np.ndarray:
    """The magnitudes of the first `channels` responses, for a column of ω₁ and a row of ω₂."""
    return np.abs(_responses(bank, w1, w2, channels))


def _responses(bank: Bank, w1: np.ndarray, w2: np.ndarray, channels: int) -> np.ndarray:
    # Row by row, since a bank of a thousand channels has a large response.
    parts = np.array_split(w1, min(len(w1), 1 + bank.channel_count * w1.size * w2.size // _VALUES_AT_ONCE))
    return np.concatenate([bank.response(part, w2)[:channels].copy() for part in parts], axis=1)


class Lowpass:
    """Channel 0 of a bank, sampled on a DFT grid that is large enough to hold its impulse response twice over."""

    def __init__(self, bank: Bank) -> None:
        self._bank = bank
        for size in _SIZES:
            self._w = 2 * np.pi * fft.fftfreq(size)
            response = _responses(bank, self._w[:, None], self._w[None, :], 1)[0]
            self._power, energy = _shares(response), _shares(fft.ifft2(response))
            self._energy = np.roll(energy, [size // 2 - at for at in divmod(int(energy.argmax()), size)], (0, 1))
            middle = slice(size // 4, size - size // 4)
            if self._energy[middle, middle].sum() > 1 - _TAIL or bank.channel_count * (2 * size) ** 2 > _MOST_VALUES:
                break

    @cached_property
    def _best(self) -> tuple[IdealBand, float]:
        """The candidate band with the most energy in it, and that share, which is exact for an FIR filter."""
        size = len(self._w)
        autocorrelation = fft.ifft2(self._power) * size**2
        places = np.argwhere(np.abs(autocorrelation) > 1e-9)
        lags, values = (places + size // 2) % size - size // 2, autocorrelation[tuple(places.T)]
        bands = candidate_bands(self._bank.sampling)
        shares = [np.vdot(band.impulse_response(lags), values).real for band in bands]
        # A fan holds half the energy of any filter with a square's symmetry, even of a highpass.
        fits = [share * (share > 2 / 3 or not any(band.centre)) for band, share in zip(bands, shares, strict=True)]
        best = int(np.argmax(np.round(fits, 9)))
        return bands[best], float(shares[best])

    @property
    def band(self) -> IdealBand:
        """The ideal band that it fits best."""
        return self._best[0]

    def out_of_band_energy_db(self) -> float:
        """The share of its energy outside that band.

        A bank that keeps every sample has no such band, so its band is where the lowpass is the strongest channel.
        """
        if round(abs(np.linalg.det(self._bank.sampling))) > 1:
            outside = 1 - self._best[1]
        else:
            w = np.pi * np.linspace(-1, 1, 801)[1::2]
            gains = magnitudes(self._bank, w[:, None], w[None, :], self._bank.channel_count)
            outside = _shares(gains[0])[gains[0] < gains.max(axis=0)].sum()
        return float(10 * np.log10(max(outside, 1e-16)))

    def time_frequency_spread(self) -> float:
        """Its RMS width in pixels times its RMS width in radians a pixel.

        Each width is the geometric mean over the two principal axes, so stretching or shearing a filter changes
        nothing. A wide Gaussian has 1/2.
        """
        places = np.arange(len(self._w), dtype=float)
        frequencies = [(self._w - centre + np.pi) % (2 * np.pi) - np.pi for centre in self.band.centre]
        # The line at −π is also the one at π, so half of it goes to each end.
        ends = [int(w.argmin()) for w in frequencies]
        power = np.pad(np.roll(self._power, [-end for end in ends], (0, 1)), (0, 1), mode="wrap")
        power[[0, -1]] /= 2
        power[:, [0, -1]] /= 2
        areas = _determinant(self._energy, places) * _determinant(power, np.linspace(-np.pi, np.pi, len(power)))
        return float(areas**0.25)


def _shares(values: np.ndarray) -> np.ndarray:
    squares = np.abs(values / max(np.abs(values).max(), 1e-300)) ** 2
    return squares / max(squares.sum(), 1)


def _determinant(shares: np.ndarray, places: np.ndarray) -> float:
    """The determinant of the covariance of a distribution on a square grid."""
    rows, cols = shares.sum(axis=1), shares.sum(axis=0)
    down, across = places - rows @ places, places - cols @ places
    return max(float((rows @ down**2) * (cols @ across**2) - (down @ shares @ across) ** 2), 0.0)
