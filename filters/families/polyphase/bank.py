"""The N₁×N₂-channel polyphase bank of Lee and Kang."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, gmres

from subband.filters.bank import Bank, Synthesis
from subband.filters.coefficients import real_array, round_to_bits, whole_number
from subband.filters.design_data import SINCE_VERSION_2
from subband.filters.families.polyphase.channel_transpose import joined, parts, turn, turn_back
from subband.filters.families.polyphase.folding import Axis, Operator
from subband.filters.halo import measure_halo
from subband.filters.kernels.strided_copy import transposed
from subband.filters.lattice import Pair

Taps = tuple[float, ...]

_UNSPLIT = np.array([np.sqrt(0.5)])
"""The prototype that makes a one-channel axis the identity."""


@dataclass(eq=False, repr=False)
class PolyphaseBank(Bank):
    """A cosine-modulated bank with analysis filters 2g(n)·cos((i + ½)πn/N) along each axis.

    Channel i·N₂ + j is channel i down the columns and j along the rows.

    Parameters
    ----------
    prototype : (taps,) or (rows, cols) array_like
        The lowpass g, of up to 512 taps along an axis. A 1-D one is used separably, and takes signals too.
    channels : (int, int)
        N₁ and N₂, each from 1 to 64.
    complex_form : bool, optional
        Whether to keep the paper's common factor exp(−jπn/2N), which makes the bands complex.
    row_prototype : (taps,) array_like, optional
        Another 1-D prototype to use along the rows.
    name, recipe, default_levels : optional
        As for `Bank`.

    Raises
    ------
    ValueError
        If the prototype is zero, or has fewer taps along an axis than there are channels.

    References
    ----------
    Lee and Kang, "Designing filters for polyphase filter banks".

    Examples
    --------
    >>> sine = np.sin(np.pi * (np.arange(8) + 0.5) / 8) / np.sqrt(8)
    >>> PolyphaseBank(sine, (4, 4)).channel_count
    16
    """

    family = "pfb"
    exact_at_edges = True
    has_paper_synthesis = True
    # Smaller windows suit the cache, but copying each of many small bands keeps threads waiting for the interpreter.
    best_window = (768, 1024)

    prototype: np.ndarray
    channels: Pair
    complex_form: bool = False
    row_prototype: np.ndarray | None = field(default=None, kw_only=True, metadata=SINCE_VERSION_2)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.prototype = real_array("prototype", self.prototype, (1, 2), 512)
        if np.shape(self.channels) != (2,):
            raise ValueError(f"channels must be two whole numbers, not {self.channels!r}")
        down, across = (whole_number("a channel count", count, 1, 64) for count in self.channels)
        self.channels = down, across
        if down * across == 1 or not self.prototype.any():
            raise ValueError("a polyphase bank needs at least two channels and a prototype that is not zero")
        if self.row_prototype is not None:
            self.row_prototype = real_array("row_prototype", self.row_prototype, (1,), 512)
            if self.prototype.ndim != 1 or not self.row_prototype.any():
                raise ValueError("row_prototype goes with a 1-D prototype, and must not be zero")
        if any(axis.length < axis.channels for axis in self.axes):
            raise ValueError("the prototype needs at least as many taps along each axis as there are channels")

    @cached_property
    def terms(self) -> list[tuple[Taps, Taps]]:
        """The prototype as a sum of separable terms, which is exact and for most designs short."""
        if self.prototype.ndim == 1:
            both = self.prototype, self.prototype if self.row_prototype is None else self.row_prototype
            terms = [[taps if count > 1 else _UNSPLIT for taps, count in zip(both, self.channels, strict=True)]]
        else:
            left, weights, right = np.linalg.svd(self.prototype)
            rank = np.count_nonzero(weights > 1e-14 * weights[0])
            terms = [[left[:, k] * np.sqrt(weights[k]), right[k] * np.sqrt(weights[k])] for k in range(rank)]
        return [(tuple(one), tuple(other)) for one, other in terms]

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        """The folds down the columns and along the rows."""
        return Axis(self.channels[0], len(self.terms[0][0])), Axis(self.channels[1], len(self.terms[0][1]))

    @property
    def sampling(self) -> np.ndarray:
        return np.diag(self.channels)

    @property
    def decimation(self) -> Pair:
        return self.channels

    def band_dtype(self, dtype: np.dtype) -> np.dtype:
        return np.result_type(dtype, np.complex64) if self.complex_form else dtype

    def for_signals(self) -> Bank:
        prototype = self.prototype
        if prototype.ndim == 2:
            factor, other = (np.array(taps) for taps in self.terms[0])
            if abs(np.outer(factor, other) - prototype).max() > 1e-3 * abs(prototype).max():
                return super().for_signals()
            prototype = factor * np.sign(factor.sum()) * np.sqrt(2 * other @ other)
        return dataclasses.replace(self, prototype=prototype, channels=(self.channels[0], 1), row_prototype=None)

    def _measure_halo(self, tolerance: float) -> Pair:
        if len(self.terms) > 1 or min(self.channels) == 1:
            return measure_halo(self, tolerance, signal=self.axes[1].length == 1)
        # A separable bank is probed along each axis alone, which is far less work.
        rows, cols = (
            PolyphaseBank(np.divide(taps, np.linalg.norm(taps)), (count, 1), name=self.name).halo(tolerance / 4)[0]
            for taps, count in zip(self.terms[0], self.channels, strict=True)
        )
        return rows, cols

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        def along(axis: Axis, taps: Taps, w: ArrayLike) -> np.ndarray:
            shifted = np.asarray(w) + self.complex_form * np.pi / (2 * axis.channels)
            delays = np.exp(1j * np.multiply.outer(axis.offsets, shifted))
            return np.tensordot(axis.cosines(axis.angles) * taps, delays, 1)

        ndim = max(np.ndim(w1), np.ndim(w2))
        w1, w2 = np.array(w1, ndmin=ndim), np.array(w2, ndmin=ndim)
        total = sum(along(self.axes[0], one, w1)[:, None] * along(self.axes[1], two, w2) for one, two in self.terms)
        return np.reshape(total, (-1, *np.shape(total)[2:]))

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        if not self.complex_form:
            return self._analyse(window)
        turned = window * self._carrier(window, self.channels)
        pieces = self._analyse(turned.real.copy()), self._analyse(turned.imag.copy())
        carrier = self._carrier(pieces[0][0], (1, 1)).conj()
        return [(real + 1j * imaginary) * carrier for real, imaginary in zip(*pieces, strict=True)]

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        if not self.complex_form:
            return self._synthesise(bands, synthesis)
        carrier = self._carrier(bands[0], (1, 1))
        turned = [band * carrier for band in bands]
        real = self._synthesise([band.real for band in turned], synthesis)
        imaginary = self._synthesise([band.imag for band in turned], synthesis)
        return ((real + 1j * imaginary) * self._carrier(real, self.channels).conj()).real.copy()

    def _carrier(self, like: np.ndarray, counts: Pair) -> np.ndarray:
        """exp(jπn/2N) along both axes. The printed bank is the real one between this and its conjugate."""
        down, across = (
            np.exp(0.5j * np.pi * (np.arange(size) % (4 * count)) / count)
            for size, count in zip(like.shape, counts, strict=True)
        )
        return np.outer(down, across).astype(self.band_dtype(like.dtype))

    def _separably(self, samples: np.ndarray, operator: Callable[[Axis, Taps, int], Operator]) -> np.ndarray:
        """The sum over the prototype's terms of an operator applied along both axes."""
        rows, cols = samples.shape
        total = np.zeros((cols, rows), samples.dtype)
        for one, two in self.terms:
            total += operator(self.axes[1], two, cols)(transposed(operator(self.axes[0], one, rows)(samples)))
        return transposed(total)

    def _analyse(self, window: np.ndarray) -> list[np.ndarray]:
        (down, across), (rows, cols) = self.axes, window.shape
        turned, modulate = transposed(window), across.modulation(cols, "forward")
        terms = (
            down.fold(one, rows)(turn(modulate(across.fold(two, cols)(turned)), across.channels))
            for one, two in self.terms
        )
        return parts(down.modulation(rows, "forward")(sum(terms, next(terms))), self.channels)

    def _synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        samples = joined(bands, self.channels)
        (down, across), (rows, cols), (one, two) = self.axes, samples.shape, self.terms[0]
        form = "inverse" if synthesis == "exact" else "transpose"
        samples = down.modulation(rows, form)(samples)
        if synthesis == "exact" and len(self.terms) == 1:
            samples = turn_back(down.unfold(one, rows)(samples), across.channels)
            return across.unfold(two, cols)(across.modulation(cols, form)(samples)).T
        folded = transposed(across.modulation(cols, form)(turn_back(samples, across.channels)))
        return self._unfold(folded) if synthesis == "exact" else self._separably(folded, Axis.fold_transpose)

    def _unfold(self, folded: np.ndarray) -> np.ndarray:
        """Invert a non-separable fold by GMRES, with the exact inverse of its leading term as the preconditioner."""
        (down, across), (rows, cols), (one, two) = self.axes, folded.shape, self.terms[0]

        def approximate(flat: np.ndarray) -> np.ndarray:
            samples = down.unfold(one, rows)(np.array(flat, float).reshape(rows, cols))
            return transposed(across.unfold(two, cols)(transposed(samples)))

        def refolded(flat: np.ndarray) -> np.ndarray:
            return self._separably(approximate(flat), Axis.fold).ravel()

        target = folded.astype(float).ravel()
        if not np.isfinite(target).all():
            return np.full_like(folded, np.nan)
        system = LinearOperator((folded.size, folded.size), refolded, dtype=float)
        solution, failed = gmres(system, target, rtol=16 * np.finfo(folded.dtype).eps, restart=20, maxiter=15)
        if failed and abs(refolded(solution) - target).max() > 1e3 * np.finfo(folded.dtype).eps * abs(target).max():
            raise ValueError(f"{self.name}: the prototype is too far from reconstructing for exact synthesis")
        return approximate(solution).astype(folded.dtype)

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        along_rows = None if self.row_prototype is None else round_to_bits(self.row_prototype, bits)
        return {"prototype": round_to_bits(self.prototype, bits), "row_prototype": along_rows}
