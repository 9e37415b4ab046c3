"""The result of a decomposition."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping, MutableMapping
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.scheme import Scheme
from subband.filters.values import content
from subband.pipeline.transform.axes import Axes, unwrap
from subband.pipeline.transform.band_arithmetic import BandArithmetic, Operation
from subband.pipeline.transform.missing import Missing, any_flags, either_missing
from subband.pipeline.transform.partition import BandInfo, describe
from subband.pipeline.transform.plan import Key, Plan
from subband.pipeline.transform.readers import is_lazy, read


class Bands(BandArithmetic, MutableMapping[Key, Any]):
    """A mapping from (level, channel) to an array, which remembers all that `reconstruct` needs.

    `decompose` and `load_bands` make it. Level 1 is the finest, and channel 0 of the last level is the lowpass. A band
    can be replaced by a number or by an array of its shape, and one that is deleted counts as zeros.

    The operators ``+ - * / **`` and `abs` work band by band, with a number or with bands of the same transform.
    ``==`` tells whether transform, samples and mask are all the same. As with a dict, `copy.copy` shares the arrays.

    Attributes
    ----------
    metadata : dict
        Facts about the image that JSON can hold. `save_bands` stores them, and `load_bands` brings them back.

    Examples
    --------
    >>> from subband.pipeline import decompose, reconstruct
    >>> bands = decompose(np.ones((32, 32)), "cdf97", levels=2)
    >>> bands
    <7 bands of 32×32: cdf97, 2 levels, symmetric>
    >>> bands[1, 3] = 0
    >>> float(reconstruct(2 * bands + bands).mean().round(6))
    3.0
    """

    def __init__(
        self,
        plan: Plan,
        axes: Axes,
        arrays: dict[Key, Any],
        missing: Missing | None = None,
        metadata: dict[str, Any] | None = None,
    ) -> None:
        self.plan, self.axes, self._arrays, self.missing, self.metadata = plan, axes, arrays, missing, metadata or {}

    @property
    def bank(self) -> Scheme:
        """The bank or tree that made the bands."""
        return self.plan.scheme

    @property
    def levels(self) -> int:
        """How often the lowpass was split."""
        return self.plan.levels

    @property
    def boundary(self) -> str:
        """The rule at the image's edges: "symmetric" or "periodic"."""
        return self.plan.boundary

    @property
    def undecimated(self) -> bool:
        """Whether every band keeps all its samples."""
        return self.plan.undecimated

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the image."""
        return self.axes.shape

    @property
    def mask(self) -> Any:
        """Booleans in the image's shape, true where a sample was NaN or masked; None if it had no such samples.

        Lazy bands of floats always have a mask, which is lazy too. Set it to None for `reconstruct` to return the
        filled image.
        """
        if self.missing is None:
            return None
        flags = self.missing.flags
        return self.axes.outward((flags if is_lazy(flags) else read(flags)) != 0)

    @mask.setter
    def mask(self, mask: None) -> None:
        if mask is not None:
            raise ValueError("the mask can only be set to None; mask the image before it is decomposed")
        self.missing = None

    @property
    def redundancy(self) -> float:
        """Real numbers in the bands for each in the image: 1 if critically sampled, more with padding or margins."""
        image, *nodes = (self.plan.nodes[path] for path in ((), *self.plan.bands.values()))
        size = sum(math.prod(node.shape) * node.dtype.itemsize for node in nodes)
        return size / (math.prod(image.shape) * image.dtype.itemsize)

    def info(self, key: Key) -> BandInfo:
        """Describe where a band lies in space and in frequency.

        Parameters
        ----------
        key : (int, int)
            The band's level and channel.

        Returns
        -------
        BandInfo
            Its sampling step in pixels, its centre frequency and its orientation, among others.

        Raises
        ------
        KeyError
            There is no such band. The error is a ValueError too.
        """
        return describe(self.plan, self._known(key))

    def copy(self) -> Bands:
        """Copy the bands and their arrays.

        Returns
        -------
        Bands
            Bands whose arrays can be changed without changing these.
        """
        return self.replace({key: a.copy() if is_lazy(a) else np.array(read(a)) for key, a in self.items()})

    def compute(self, **options: Any) -> Bands:
        """Work out lazy bands, all in one pass.

        Parameters
        ----------
        **options
            Passed to `dask.compute`, such as `scheduler`.

        Returns
        -------
        Bands
            The same bands as NumPy arrays.
        """
        import dask

        missing = self.missing
        arrays, flags = dask.compute(self._arrays, missing and missing.flags, **options)
        bands = self.replace(arrays)
        if missing and is_lazy(missing.flags):
            bands.missing = dataclasses.replace(missing, flags=flags) if missing.masked or any_flags(flags) else None
        return bands

    def to_vector(self) -> np.ndarray:
        """Flatten all the bands into one vector.

        Returns
        -------
        (n,) ndarray
            The bands in the order of their keys, each in C order, with zeros for a deleted one. A complex band of a
            real image gives the real and the imaginary part of each sample in turn. Lazy bands are computed.

        Examples
        --------
        >>> from subband.pipeline import decompose
        >>> bands = decompose(np.eye(16), "cdf97", levels=1)
        >>> bands.to_vector().shape, bands.from_vector(bands.to_vector()) == bands
        ((256,), True)
        """
        bands, dtype = self._computed(), self.plan.nodes[()].dtype
        arrays = (np.ascontiguousarray(bands._or_zeros(key), self.zeros(key).dtype) for key in self.plan.bands)
        return np.concatenate([array.reshape(-1).view(dtype) for array in arrays])

    def from_vector(self, vector: ArrayLike) -> Bands:
        """Make bands like these from a vector.

        Parameters
        ----------
        vector : (n,) array_like
            Coefficients in the order of `to_vector`. They are copied.

        Returns
        -------
        Bands
            New bands of the same transform, with the same mask.

        Raises
        ------
        ValueError
            The vector has another length, or is complex and the image is not.
        """
        dtype, zeros = self.plan.nodes[()].dtype, {key: self.zeros(key) for key in self.plan.bands}
        bounds = np.cumsum([band.nbytes // dtype.itemsize for band in zeros.values()])
        values = np.asarray(vector)
        if values.shape != (bounds[-1],) or not np.can_cast(values.dtype, dtype, "same_kind"):
            raise ValueError(f"these bands take a vector of {bounds[-1]} {dtype}, not {values.shape} {values.dtype}")
        parts = zip(zeros.items(), np.split(values.astype(dtype, order="C"), bounds[:-1]), strict=True)
        return self.replace({key: part.view(band.dtype).reshape(band.shape) for (key, band), part in parts})

    def replace(self, arrays: Mapping[Key, Any]) -> Bands:
        """Bands of the same image and transform that hold `arrays`, which are not checked."""
        return Bands(self.plan, self.axes, dict(arrays), self.missing, copy.deepcopy(self.metadata))

    def zeros(self, key: Key) -> np.ndarray:
        """A read-only band of zeros that takes no memory."""
        node = self.plan.nodes[self.plan.bands[key]]
        return self.axes.outward(np.broadcast_to(np.zeros((), node.dtype), node.shape + self.axes.planes))

    def filled(self, key: Key) -> Any:
        """A band as ``(rows, cols, *planes)``, or zeros if it was deleted."""
        return self.axes.inward(self._or_zeros(key))

    def _or_zeros(self, key: Key) -> Any:
        return self._arrays[key] if key in self._arrays else self.zeros(key)

    def _computed(self) -> Bands:
        return self.compute() if any(map(is_lazy, self.values())) else self

    def _known(self, key: Key) -> Key:
        if not (isinstance(key, tuple) and all(isinstance(part, Number) for part in key) and key in self.plan.bands):
            raise _NoSuchBand(f"there is no band {key!r} in {self.levels} levels of {self.bank.name}")
        return key

    def _present(self, key: Key) -> Key:
        if self._known(key) not in self._arrays:
            raise _NoSuchBand(f"band {key} was deleted")
        return key

    def __getitem__(self, key: Key) -> Any:
        return self._arrays[self._present(key)]

    def __setitem__(self, key: Key, value: Any) -> None:
        expected, array = self.zeros(self._known(key)), unwrap(value)
        array = array if is_lazy(array) or isinstance(array, np.ndarray) else read(array)
        if np.ma.is_masked(array) or not np.can_cast(array.dtype, expected.dtype, "same_kind"):
            kind = "None" if value is None else "masked ones" if np.ma.is_masked(array) else array.dtype
            raise ValueError(f"band {key} holds {expected.dtype} samples, not {kind}; assign 0 or delete it to drop it")
        if not is_lazy(array):
            array = np.asarray(array)
            if array.ndim == 0:
                array = self._constant(key, array.item())
        if array.shape != expected.shape:
            raise ValueError(f"band {key} has the shape {expected.shape}, not {array.shape}")
        self._arrays[key] = array

    def _constant(self, key: Key, value: complex) -> Any:
        zeros, old = self.zeros(key), self._arrays.get(key)
        if not abs(value) <= float(np.finfo(zeros.dtype).max):
            raise ValueError(f"band {key} cannot be set to {value}, which is not finite in {zeros.dtype}")
        return np.full_like(old if is_lazy(old) else zeros, value, zeros.dtype)

    def __delitem__(self, key: Key) -> None:
        del self._arrays[self._present(key)]

    def __iter__(self) -> Iterator[Key]:
        return (key for key in self.plan.bands if key in self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __copy__(self) -> Bands:
        return self.replace(self._arrays)

    def __deepcopy__(self, memo: dict[int, Any]) -> Bands:
        return self.copy()

    def _same_transform(self, other: Bands) -> bool:
        settings = [(b.shape, b.axes.filtered, b.levels, b.boundary, b.undecimated) for b in (self, other)]
        return settings[0] == settings[1] and content(self.bank) == content(other.bank)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Bands):
            return NotImplemented
        if not self._same_transform(other) or list(self) != list(other):
            return False
        one, two = self._computed(), other._computed()
        masks = [False if mask is None else mask for mask in (one.mask, two.mask)]
        return not np.any(masks[0] != masks[1]) and all(np.array_equal(one[key], two[key]) for key in one)

    def _combine(self, operation: Operation, other: Any) -> Any:
        result = self.replace({})
        if isinstance(other, Bands):
            if not self._same_transform(other):
                raise ValueError(f"{self!r} and {other!r} do not come from the same transform of the same shape")
            result.missing = either_missing(self.missing, other.missing)
        elif isinstance(other, np.generic | np.ndarray) and other.ndim == 0:
            # A Python number leaves float32 as it is.
            other = other.item()
        if not isinstance(other, Bands | Number):
            return NotImplemented
        for key in self.plan.bands:
            result[key] = operation(self._or_zeros(key), other._or_zeros(key) if isinstance(other, Bands) else other)
        return result

    def __repr__(self) -> str:
        kind = "lazy " * any(map(is_lazy, self.values())) + "undecimated " * self.undecimated
        count, size = f"{len(self)} {kind}band", "×".join(map(str, self.shape))
        levels = f"{self.levels} level{'s' * (self.levels != 1)}"
        return f"<{count}{'s' * (len(self) != 1)} of {size}: {self.bank.name}, {levels}, {self.boundary}>"


class _NoSuchBand(KeyError, ValueError):
    """Both what a mapping raises and what every bad argument does."""
