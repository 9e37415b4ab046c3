"""A model of the power spectrum of a set of images, small enough to keep in a recipe."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator

# The power law levels off below this frequency, a period of about 300 pixels.
_KNEE = 0.02
_LAGS = 3


class Spectrum(BaseModel):
    """log S(ω) = −slope·log(0.02² + 4sin²(ω₁/2) + 4sin²(ω₂/2)) + Σ cepstrum[n][M + m]·cos(mω₁ + nω₂).

    The default is an isotropic power law, typical of photographs. The cepstrum adds direction, blur and noise.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    slope: Annotated[float, Field(ge=-4, le=4)] = 1.25
    cepstrum: tuple[tuple[Annotated[float, Field(ge=-20, le=20)], ...], ...] = ((0.0,),)

    @field_validator("cepstrum")
    @classmethod
    def _is_table(cls, rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
        if len({len(row) for row in rows}) != 1 or len(rows[0]) % 2 == 0 or max(len(rows), len(rows[0])) > 65:
            raise ValueError("expected up to 65 rows of one odd length, up to 65")
        return rows

    def __call__(self, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        """The power at frequencies that broadcast, up to a constant factor."""
        logarithm = self.slope * _power_law(w1, w2)
        centre = len(self.cepstrum[0]) // 2
        for (n, column), weight in np.ndenumerate(self.cepstrum):
            logarithm = logarithm + weight * np.cos((column - centre) * w1 + n * w2)
        return np.exp(logarithm - logarithm.max())

    @staticmethod
    def fit(log_power: np.ndarray) -> Spectrum:
        """The nearest model to the logarithm of a periodogram, laid out as `numpy.fft.fft2` lays it out."""
        w1, w2 = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(size) for size in log_power.shape), indexing="ij")
        # A window smears the removed mean over the bins next to DC.
        radius = np.hypot(w1, w2)
        usable = radius > 2.5 * 2 * np.pi / min(log_power.shape)
        w1, w2, radius = w1[usable], w2[usable], radius[usable]
        n, m = np.mgrid[: _LAGS + 1, -_LAGS : _LAGS + 1]
        free = (n > 0) | (m >= 0)
        terms = np.column_stack([_power_law(w1, w2), np.cos(np.outer(w1, m[free]) + np.outer(w2, n[free]))])
        # Without these weights the many bins of high frequency would drown the few that deeper levels split.
        weights = radius**-0.5
        solution = np.linalg.lstsq(terms * weights[:, None], log_power[usable] * weights)[0].round(3) + 0.0
        cepstrum = np.zeros(free.shape)
        cepstrum[free] = solution[1:]
        cepstrum[0, _LAGS] = 0
        return Spectrum(slope=np.clip(solution[0], -4, 4), cepstrum=np.clip(cepstrum, -20, 20).tolist())


def _power_law(w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
    return -np.log(_KNEE**2 + 4 * np.sin(w1 / 2) ** 2 + 4 * np.sin(w2 / 2) ** 2)


PHOTOGRAPHS = Spectrum()
