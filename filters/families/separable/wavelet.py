"""Any PyWavelets wavelet as a baseline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Synthesis
from subband.filters.coefficients import real_array
from subband.filters.families.separable.bank import SeparableBank
from subband.text import check_choice


def _pywt() -> ModuleType:
    try:
        import pywt
    except ImportError:
        raise ValueError("pywt: banks need PyWavelets; install it with `pip install PyWavelets`") from None
    return pywt


@dataclass(eq=False, repr=False)
class PywtBank(SeparableBank):
    """`filters` is PyWavelets' `filter_bank`: analysis lowpass and highpass, then synthesis lowpass and highpass."""

    family = "pywt"

    filters: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        self.filters = real_array("filters", self.filters, (2,), 256)
        if len(self.filters) != 4 or self.filters.shape[1] % 2 or not self.filters.size:
            raise ValueError("filters must be four rows of the same even length")
        lowpass, highpass = self.filters[:2]
        self.mirror = None
        if np.allclose(lowpass, lowpass[::-1]) and np.allclose(highpass, -highpass[::-1]):
            self.mirror = "between samples"
        elif np.allclose(lowpass, np.roll(lowpass[::-1], 1)) and np.allclose(highpass, np.roll(highpass[::-1], -1)):
            self.mirror = "on a sample"

    @property
    def exact_at_edges(self) -> bool:  # type: ignore[override]
        """Linear-phase filters turn a mirrored image into mirrored bands, so they need no margin."""
        return self.mirror is not None

    def _wavelet(self) -> object:
        return _pywt().Wavelet(self.name, filter_bank=self.filters.tolist())

    def response_1d(self, w: ArrayLike) -> np.ndarray:
        length = self.filters.shape[1]
        delays = np.exp(-1j * np.multiply.outer(w, np.arange(length) - length // 2))
        return np.stack([delays @ self.filters[0], delays @ self.filters[1]])

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        columns = [band.T for band in self._split(window.T)] if self.counts[1] > 1 else [window]
        return [band for row in zip(*map(self._split, columns), strict=True) for band in row]

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        if self.counts[1] == 1:
            return self._merge(*bands)
        return self._merge(self._merge(bands[0], bands[2]).T, self._merge(bands[1], bands[3]).T).T

    # Periodization fixes the alignment. It runs on a padded copy, so that nothing wraps into the rows that are kept.
    def _split(self, samples: np.ndarray) -> list[np.ndarray]:
        pad = self.filters.shape[1]
        extended = np.pad(samples, ((pad, pad), (0, 0)), "reflect" if self.mirror == "on a sample" else "symmetric")
        return [band[pad // 2 : -pad // 2] for band in _pywt().dwt(extended, self._wavelet(), "periodization", axis=0)]

    def _merge(self, lowpass: np.ndarray, highpass: np.ndarray) -> np.ndarray:
        pad, count = self.filters.shape[1], len(lowpass)
        if self.mirror == "on a sample":
            samples = np.stack([lowpass, highpass], axis=1).reshape(2 * count, -1)
            extended = np.pad(samples, ((pad, pad), (0, 0)), mode="reflect")
            lowpass, highpass = extended[::2], extended[1::2]
        else:
            lowpass, highpass = (np.pad(band, ((pad // 2,) * 2, (0, 0)), "symmetric") for band in (lowpass, highpass))
            highpass[(np.arange(len(highpass)) - pad // 2) // count % 2 == 1] *= -1
        return _pywt().idwt(lowpass, highpass, self._wavelet(), "periodization", axis=0)[pad:-pad]


def from_pywt(wavelet: Any) -> PywtBank:
    """The bank of a `pywt.Wavelet`, or of the wavelet with that name."""
    if isinstance(wavelet, str):
        check_choice("PyWavelets wavelet", wavelet, _pywt().wavelist(kind="discrete"))
        wavelet = _pywt().Wavelet(wavelet)
    return PywtBank(wavelet.filter_bank, name=f"pywt:{getattr(wavelet, 'name', '') or 'custom'}")
