"""Any undecimated bank, by the FFT."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, cg

from subband.filters.bank import Synthesis
from subband.filters.lattice import Pair
from subband.filters.undecimated.bank import UndecimatedBank, mirrored


class _Torus:
    """A window within a larger periodic array, which has room for its mirror images, and the filters' spectra there."""

    def __init__(self, bank: SpectralUndecimated, shape: Pair) -> None:
        self.shape, sizes, self.mirrors = shape, [], []
        for size, reach in zip(shape, bank.reach, strict=True):
            sizes.append(length := min(fft.next_fast_len(size + 2 * reach, real=True), 2 * size))
            places = np.arange(length)
            origins = mirrored(np.where(places < (size + length) // 2, places, places - length), size)
            self.mirrors.append(sparse.csr_array((np.ones(length), (places, origins)), shape=(length, size)))
        self.size, spectra = tuple(sizes), []
        for taps, rows, cols in zip(bank.taps, *(bank.offsets(bank.dilation[a], a) for a in (0, 1)), strict=True):
            for part in (taps.real, taps.imag) if np.iscomplexobj(taps) else (taps,):
                kernel = np.zeros(self.size)
                np.add.at(kernel, np.ix_(rows % sizes[0], cols % sizes[1]), part)
                spectra.append(fft.rfft2(kernel))
        self.spectra, self.power = spectra, sum((abs(spectrum) ** 2 for spectrum in spectra), np.zeros(()))

    def _cropped(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum, self.size)[: self.shape[0], : self.shape[1]]

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        whole = fft.rfft2(self.mirrors[0] @ window @ self.mirrors[1].T)
        return [self._cropped(whole * spectrum) for spectrum in self.spectra]

    def _correlated(self, bands: Sequence[np.ndarray]) -> np.ndarray:
        pairs = zip(bands, self.spectra, strict=True)
        return sum((fft.rfft2(np.asarray(band, float), self.size) * s.conj() for band, s in pairs), np.zeros(()))

    def adjoint(self, bands: Sequence[np.ndarray]) -> np.ndarray:
        return self.mirrors[0].T @ fft.irfft2(self._correlated(bands), self.size) @ self.mirrors[1]

    def interior(self, bands: Sequence[np.ndarray]) -> np.ndarray:
        """The inverse, right only a halo away from the window's edges."""
        return self._cropped(self._correlated(bands) / self.power)

    def solve(self, target: np.ndarray, tolerance: float) -> np.ndarray | None:
        """The normal equations, by conjugate gradients; None if they do not converge."""
        shape = self.shape
        normal, equaliser = (
            LinearOperator((target.size,) * 2, lambda flat, f=function: f(flat.reshape(shape)).ravel(), dtype=float)
            for function in (
                lambda window: self.adjoint(self.analyse(window)),
                lambda window: self._cropped(fft.rfft2(window, self.size) / self.power),
            )
        )
        is_tight = np.ptp(self.power) < 0.1 * self.power.max()
        solution, failed = cg(normal, target.ravel(), rtol=tolerance, maxiter=500, M=None if is_tight else equaliser)
        return None if failed else solution.reshape(shape)


@lru_cache(maxsize=8)
def _torus(bank: SpectralUndecimated, shape: Pair) -> _Torus:
    return _Torus(bank, shape)


@dataclass(eq=False, repr=False)
class SpectralUndecimated(UndecimatedBank):
    """2-D `taps`. Those that are complex count as two real channels each. Synthesis is by least squares."""

    best_window = (768, 768)

    inverse_reach: Pair
    """In pixels, of the inverse of the filters' summed power."""

    @property
    def reach(self) -> Pair:
        """In pixels, of the analysis filters."""
        down, across = (int(abs(self.offsets(self.dilation[axis], axis)).max()) for axis in (0, 1))
        return down, across

    def halo(self, tolerance: float) -> Pair:
        down, across = (3 * np.array(self.reach) // 2 + self.inverse_reach).tolist()
        return down, across

    @property
    def channel_count(self) -> int:
        return len(self.taps)

    def band_dtype(self, dtype: np.dtype) -> np.dtype:
        return np.result_type(dtype, np.complex64) if np.iscomplexobj(self.taps) else dtype

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        channels = zip(self.taps, *(self.offsets(self.dilation[axis], axis) for axis in (0, 1)), strict=True)
        return np.stack(
            [
                np.sum(np.exp(-1j * np.multiply.outer(w1, rows)) @ taps * np.exp(-1j * np.multiply.outer(w2, cols)), -1)
                for taps, rows, cols in channels
            ]
        )

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        bands = _torus(self, window.shape).analyse(window)
        if np.iscomplexobj(self.taps):
            bands = [real + 1j * imaginary for real, imaginary in zip(bands[::2], bands[1::2], strict=True)]
        return [band.astype(self.band_dtype(window.dtype), copy=False) for band in bands]

    def _real_channels(self, bands: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        return [part for band in bands for part in (band.real, band.imag)] if np.iscomplexobj(self.taps) else bands

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        return self._solve(self.analysis_adjoint(bands)).astype(bands[0].real.dtype, copy=False)

    def synthesis_adjoint(self, window: np.ndarray) -> list[np.ndarray]:
        return self.analyse(self._solve(window))

    def analysis_adjoint(self, bands: Sequence[np.ndarray]) -> np.ndarray:
        return _torus(self, bands[0].shape).adjoint(self._real_channels(bands))

    def _solve(self, window: np.ndarray) -> np.ndarray:
        if not np.isfinite(window).all():
            return np.full_like(window, np.nan)
        solution = _torus(self, window.shape).solve(window, max(self.tolerance / 10, 1e-14))
        if solution is None:
            raise ValueError(f"{self.name} loses too much at the edges to be undone; use the periodic boundary")
        return solution

    def synthesise_into(
        self, bands: Sequence[np.ndarray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        first, last = np.array(corner), np.add(corner, target.shape)
        if (np.minimum(first, bands[0].shape - last) < self.halo(0)).any():
            super().synthesise_into(bands, synthesis, corner, target)
        else:
            window = _torus(self, bands[0].shape).interior(self._real_channels(bands))
            target[...] = window[first[0] : last[0], first[1] : last[1]]
