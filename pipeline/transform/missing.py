"""Finding the samples that are NaN or masked, and marking them again in a result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from subband.pipeline.transform.axes import working_precision
from subband.pipeline.transform.plan import Plan
from subband.pipeline.transform.readers import Box, Reader, is_lazy, read
from subband.pipeline.transform.stage import Sliceable

NAN, MASKED = 1, 2
"""The bits of a sample's flag. A sample that is known has neither."""

# Room for the sums inside a filter, and for its overshoot.
_HEADROOM = 64


@dataclass(frozen=True)
class Missing:
    """Which samples of an image were missing, and how to hand them back."""

    flags: Any
    """uint8 of (rows, cols, *planes): an array, a dask array or a reader."""

    masked: bool = False
    """Whether the image was a masked array, even one with nothing masked."""

    fill_value: float | None = None
    """The masked array's own `fill_value`."""

    @staticmethod
    def of(image: Any, flags: Any) -> Missing:
        """The record for an array, a dask array or a reader that has these flags."""
        sample = _specimen(image)
        if not np.ma.isMaskedArray(sample):
            return Missing(flags)
        value = sample.fill_value
        own = value.dtype.kind in "iuf" and value != np.ma.masked_array(np.empty(0, sample.dtype)).fill_value
        return Missing(flags, True, float(value) if own else None)


def either_missing(one: Missing | None, other: Missing | None) -> Missing | None:
    """The samples that are missing in one image or in the other."""
    if one is None or other is None or one is other:
        return one or other
    return Missing(one.flags | other.flags, one.masked or other.masked, one.fill_value)


def _specimen(image: Any) -> Any:
    return image._meta if is_lazy(image) else read(image, (slice(0, 1),) * len(image.shape))


def may_be_missing(image: Any) -> bool:
    """Whether an array, a dask array or a reader is of a kind that can have missing samples."""
    return image.dtype.kind in "fc" or np.ma.isMaskedArray(_specimen(image))


def no_flags(shape: tuple[int, ...]) -> np.ndarray:
    """The flags of samples that are all known, in no memory."""
    return np.broadcast_to(np.uint8(0), shape)


def any_flags(flags: np.ndarray) -> bool:
    """`flags.any()`, at once for those of `no_flags`."""
    return bool(flags.any() if any(flags.strides) else flags.flat[:1].any())


def _norm(samples: np.ndarray) -> float:
    """The root of the sum of squares: a bound on every sample that takes one quick pass. It may overflow."""
    samples = samples.transpose(np.argsort(samples.strides)[::-1])
    rows = samples.reshape(-1) if samples.flags.c_contiguous else samples
    with np.errstate(all="ignore"):
        return math.sqrt(np.vecdot(rows, rows).sum().real)


def require_finite(samples: np.ndarray, what: str = "pixels") -> np.ndarray:
    """`samples`, which must hold no NaN or infinity and have nothing masked."""
    if np.ma.is_masked(samples):
        raise ValueError(f"the {what} hold masked samples, which cannot be filtered; fill them first")
    data = np.asarray(samples)
    if data.dtype.kind in "fc" and not math.isfinite(_norm(data)) and not np.isfinite(data).all():
        raise ValueError(f"the {what} hold NaN or infinite samples, which a recursive filter would spread")
    return data


@dataclass(frozen=True)
class SampleLimit:
    """The largest magnitude that can be filtered in `precision`, when the lowpass amplifies by `gain`."""

    precision: np.dtype
    gain: float = 1

    @staticmethod
    def of(plan: Plan) -> SampleLimit:
        return SampleLimit(plan.nodes[()].dtype, _HEADROOM * math.sqrt(plan.reduction) if plan.stages else 1)

    @property
    def magnitude(self) -> float:
        return float(np.finfo(self.precision).max) / self.gain

    def check(self, known: np.ndarray) -> None:
        """Refuse known samples that are infinite or would overflow."""
        with np.errstate(over="ignore"):
            worst = known[np.abs(known).argmax()] if known.size else np.float64(0)
            fits = np.abs(worst).astype(np.longdouble) <= self.magnitude
        if np.isinf(worst):
            raise ValueError("the pixels hold infinite samples; mask them or set them to NaN to mark them as missing")
        if not fits:
            wider = ", or convert it to float64" * (np.finfo(self.precision).bits < 64)
            raise ValueError(
                f"the pixels hold {worst:.4g}, which would overflow {self.precision} in the filters (the limit is "
                f"{self.magnitude:.2g}); if it marks missing samples, mask them or declare it as the file's nodata "
                f"value, and otherwise scale the image down{wider}"
            )


def missing_flags(block: np.ndarray, limit: SampleLimit | None = None) -> np.ndarray | None:
    """The flags of an array or a masked array; None if no sample is missing. Known samples must be within `limit`."""
    data, limit = np.asarray(block), limit or SampleLimit(working_precision(block.dtype))
    flags = np.ma.getmaskarray(block) * np.uint8(MASKED) if np.ma.is_masked(block) else None
    if data.dtype.kind in "fc" and not _norm(data) <= limit.magnitude:
        flags = np.isnan(data).view(np.uint8) | (np.uint8(0) if flags is None else flags)
        if not _norm(known := np.where(flags, 0, data)) <= limit.magnitude:
            limit.check(known.ravel())
        return flags if flags.any() else None
    return flags


def restore_missing(
    samples: np.ndarray, flags: np.ndarray | None, masked: bool = False, fill_value: float | None = None
) -> np.ndarray:
    """`samples` with NaN and a mask where `flags` says so. Integers cannot hold NaN, and are masked there instead."""
    mask: Any = False
    if flags is not None and any_flags(flags):
        floats = samples.dtype.kind in "fc"
        if floats and (nan := (flags & NAN).view(bool)).any():
            samples = np.where(nan, np.nan, samples)
        mask = flags >= (MASKED if floats else NAN)
    if not (masked or np.any(mask)):
        return samples
    fits = fill_value is not None and _holds(samples.dtype, fill_value)
    return np.ma.masked_array(samples, mask, fill_value=fill_value if fits else None)


def _holds(dtype: np.dtype, value: float) -> bool:
    if dtype.kind in "iu":
        return np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    return not abs(value) > float(np.finfo(dtype).max)


class Flags(Reader):
    """The flags of another reader's samples."""

    def __init__(self, source: Sliceable, limit: SampleLimit | None = None) -> None:
        self._source, self._limit = source, limit
        self.shape, self.dtype = tuple(source.shape), np.dtype(np.uint8)

    def _read(self, box: Box) -> np.ndarray:
        block = read(self._source, box)
        flags = missing_flags(block, self._limit)
        return no_flags(block.shape) if flags is None else flags


class Restored(Reader):
    """Another reader's samples, with the missing ones marked again."""

    def __init__(self, source: Sliceable, missing: Missing) -> None:
        self._source, self._missing = source, missing
        self.shape, self.dtype = tuple(source.shape), source.dtype

    def _read(self, box: Box) -> np.ndarray:
        missing = self._missing
        masked = missing.masked or self.dtype.kind in "iu"
        return restore_missing(read(self._source, box), read(missing.flags, box), masked, missing.fill_value)
