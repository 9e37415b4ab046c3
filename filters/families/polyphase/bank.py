"""The N₁×N₂-channel polyphase bank of Lee and Kang."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Bank, Synthesis, cropped
from subband.filters.coefficients import real_array, round_to_bits, whole_number
from subband.filters.design_data import SINCE_VERSION_2
from subband.filters.families.polyphase.folding import Axis, Taps
from subband.filters.families.polyphase.passes import Pass
from subband.filters.families.polyphase.refinement import refine
from subband.filters.families.streamed import StreamedBank
from subband.filters.halo import measure_halo
from subband.filters.kernels.blocks import BlockArray
from subband.filters.lattice import Pair

_UNSPLIT = np.array([np.sqrt(0.5)])
"""The prototype that makes a one-channel axis the identity."""


def carrier(shape: Pair, counts: Pair, dtype: np.dtype) -> np.ndarray:
    """exp(jπn/2N) along both axes. The printed bank is the real one between this and its conjugate."""
    down, across = (
        np.exp(0.5j * np.pi * (np.arange(size) % (4 * count)) / count)
        for size, count in zip(shape, counts, strict=True)
    )
    return np.outer(down, across).astype(np.result_type(dtype, np.complex64))


@dataclass(eq=False, repr=False)
class PolyphaseBank(StreamedBank):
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
    # The kernel takes a window a part at a time. Finding each of many bands keeps threads waiting for the interpreter.
    best_window = (2048, 2048)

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

    def forward(self, dtype: np.dtype) -> Pass:
        """The analysis, without the terms of the prototype that rounding to `dtype` would hide."""
        count = np.count_nonzero(self._term_sizes > np.finfo(dtype).eps * self._term_sizes[0])
        return Pass(self.axes, tuple(self.terms[:count]), "mirrored", merging=False)

    @cached_property
    def _term_sizes(self) -> np.ndarray:
        return np.array([np.linalg.norm(one) * np.linalg.norm(two) for one, two in self.terms])

    def analyse_blocks(self, window: BlockArray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        forward = self.forward(window.dtype)
        if not self.complex_form:
            forward.run([window], corner, targets)
            return
        turned = window.assembled() * carrier(window.shape, self.channels, window.dtype)
        real, imaginary = forward.of_arrays([turned.real]), forward.of_arrays([turned.imag])
        back = carrier(real[0].shape, (1, 1), window.dtype).conj()
        for one, other, target in zip(real, imaginary, targets, strict=True):
            target[...] = cropped((one + 1j * other) * back, corner, target.shape)

    def synthesise_blocks(
        self, bands: Sequence[BlockArray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        if not self.complex_form:
            self._merge(bands, synthesis, corner, target)
            return
        shape, forth = self._window_shape([bands[0].shape]), carrier(bands[0].shape, (1, 1), target.dtype)
        turned = np.array([band.assembled() for band in bands]) * forth
        real, imaginary = windows = np.empty((2, *shape), target.dtype)
        for part, window in zip((turned.real.copy(), turned.imag.copy()), windows, strict=True):
            self._merge([BlockArray.of(band) for band in part], synthesis, (0, 0), window)
        target[...] = cropped(
            ((real + 1j * imaginary) * carrier(shape, self.channels, target.dtype).conj()).real, corner, target.shape
        )

    def _merge(self, bands: Sequence[BlockArray], synthesis: Synthesis, corner: Pair, target: np.ndarray) -> None:
        forward = self.forward(target.dtype)
        if synthesis != "exact":
            forward._replace(fold="cut", merging=True).run(bands, corner, [target])
        elif len(forward.terms) == 1:
            forward.leading_inverse.run(bands, corner, [target])
        else:
            window = np.empty(self._window_shape([bands[0].shape]), target.dtype)
            forward.leading_inverse.run(bands, (0, 0), [window])
            target[...] = cropped(refine(window, forward, self.name), corner, target.shape)

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        along_rows = None if self.row_prototype is None else round_to_bits(self.row_prototype, bits)
        return {"prototype": round_to_bits(self.prototype, bits), "row_prototype": along_rows}
