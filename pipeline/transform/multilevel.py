"""`decompose` and `reconstruct`: the walk over the tree, with a back end that runs each stage."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from subband.filters.bank import SYNTHESES, Synthesis
from subband.filters.catalogue import load_bank
from subband.filters.scheme import BankLike
from subband.pipeline.transform.axes import Axes, take_array, working_precision
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.complex_images import complex_plan
from subband.pipeline.transform.eager import InMemory
from subband.pipeline.transform.missing import Missing
from subband.pipeline.transform.plan import Path, Plan, make_plan
from subband.pipeline.transform.readers import is_lazy
from subband.pipeline.transform.stage import Boundary, Stage
from subband.pipeline.transform.walk import ascend, descend
from subband.text import check_choice


class Backend(Protocol):
    """Where the arrays of one transform are kept: in memory, in dask or on disk. All are (rows, cols, *planes)."""

    @property
    def plan(self) -> Plan: ...

    @property
    def axes(self) -> Axes: ...

    def fill(self, image: Any) -> tuple[Any, Missing | None]:
        """The image with its missing samples filled, and which those were."""

    def copy(self, image: Any) -> Any:
        """The whole of a transform of no levels, in either direction."""

    def analyse(self, path: Path, stage: Stage, source: Any) -> Sequence[Any]:
        """The channels of one stage."""

    def synthesise(self, path: Path, stage: Stage, bands: Sequence[Any], synthesis: Synthesis) -> Any:
        """The input of one stage."""

    def restore(self, image: Any, missing: Missing | None) -> Any:
        """The reconstructed image, with its missing samples marked again."""


def plan_for(
    bank: BankLike, axes: Axes, precision: np.dtype, *, levels: int | None, undecimated: bool = False, **settings: Any
) -> Plan:
    """As `make_plan`, in a real or a complex precision, and with or without decimation."""
    planned = partial(make_plan, load_bank(bank), axes.spatial, np.finfo(precision).dtype, **settings)
    plan = planned(levels=levels)
    if undecimated:
        from subband.pipeline.transform.undecimated import undecimated_plan, usual_depth

        usual = levels is None and plan.scheme.default_levels is None
        plan = undecimated_plan(planned(levels=usual_depth(plan)) if usual else plan)
    return complex_plan(plan) if precision.kind == "c" else plan


def analyse(pixels: Any, backend: Backend) -> Bands:
    """Run a back end's plan on `pixels`, which are in the user's layout."""
    plan, axes = backend.plan, backend.axes
    image, missing = backend.fill(axes.inward(pixels))
    bands = descend(plan, image if plan.stages else backend.copy(image), backend.analyse)
    del image
    return Bands(plan, axes, {key: axes.outward(band) for key, band in bands}, missing)


def synthesise(bands: Bands, synthesis: Synthesis, backend: Backend) -> Any:
    """The image that `bands` stand for, in the user's layout."""
    check_choice("synthesis", synthesis, SYNTHESES)
    arrays = {key: bands.filled(key) for key in bands.plan.bands}
    image = ascend(bands.plan, arrays, partial(backend.synthesise, synthesis=synthesis))
    return bands.axes.outward(backend.restore(image if bands.plan.stages else backend.copy(image), bands.missing))


def decompose(
    pixels: Any,
    bank: BankLike,
    levels: int | None = None,
    boundary: Boundary = "symmetric",
    *,
    axes: Sequence[int | str] | int | str | None = None,
    channel_axis: int | str | None = None,
    tolerance: float | None = None,
    undecimated: bool = False,
) -> Bands:
    """Split an image, a stack of images or a signal into subbands.

    Parameters
    ----------
    pixels : (rows, cols), (rows, cols, channels) or (samples,) array_like, or any rank with `axes`
        Real or complex samples: a NumPy, masked, dask or xarray array. Samples that are NaN or masked are missing.
        They are filled smoothly before filtering, and `reconstruct` marks them again.
    bank : str, path, dict, Bank or Tree
        A preset's name, a design file, a recipe or a bank.
    levels : int, optional
        How often the lowpass is split. By default it ends near 16 samples on its shorter side.
    boundary : {"symmetric", "periodic"}, optional
        Whether the image is mirrored at its edges, or wraps around.
    axes : pair of int, optional
        The axes that hold the rows and the columns. Every plane along the others is transformed alone, and they stay
        where they are. One axis means signals. For a DataArray, these may be the names of dimensions.
    channel_axis : int, optional
        The axis of colours or spectral bands, which share their chunks. Without `axes`, it is the last of three.
    tolerance : float, optional
        The share of an impulse response that a tile's halo may leave out: by default 1e-13, or 1e-6 in float32.
    undecimated : bool, optional
        Whether to keep every sample of every band, so that each has the image's shape and the bands shift with the
        image. The default depth is then three octaves at most, and `paper` synthesis is the same as `exact`.

    Returns
    -------
    Bands
        A mapping from (level, channel) to an array. float32 and complex64 stay as they are, and integers become
        float64. A dask array gives lazy bands, in tiles the size of its largest chunk.

    Raises
    ------
    ValueError
        The image is too small for `levels`, an argument is wrong, a sample is infinite or would overflow, or
        undecimated bands would not fit in memory.

    Warns
    -----
    UserWarning
        Three axes look like a stack or like channels first, and neither `axes` nor `channel_axis` is given.

    Examples
    --------
    >>> bands = decompose(np.ones((64, 48)), "qqmf", levels=2, boundary="periodic")
    >>> {key: band.shape for key, band in bands.items()}
    {(1, 1): (64, 24), (2, 0): (32, 24), (2, 1): (32, 24)}
    >>> decompose(np.ones((5, 64, 48)), "cdf97", levels=1, axes=(1, 2))[1, 3].shape
    (5, 32, 24)
    """
    pixels, layout = take_array(pixels, axes, channel_axis)
    settings: dict[str, Any] = {"boundary": boundary, "tolerance": tolerance}
    plan = plan_for(bank, layout, working_precision(pixels.dtype), levels=levels, undecimated=undecimated, **settings)
    if is_lazy(pixels):
        from subband.pipeline.transform.lazy import InDask

        return analyse(pixels, InDask.for_image(plan, layout, pixels))
    if undecimated:
        from subband.pipeline.transform.undecimated import check_memory

        check_memory(plan, layout)
    return analyse(pixels, InMemory(plan, layout))


def reconstruct(bands: Bands, synthesis: Synthesis = "exact") -> Any:
    """Put subbands together again.

    Parameters
    ----------
    bands : Bands
        What `decompose` or `load_bands` returned. Bands may have been changed, and a deleted one counts as zeros.
    synthesis : {"exact", "paper"}, optional
        `exact` inverts the analysis. `paper` is the papers' causal synthesis with its delay removed, which leaves the
        design's own error.

    Returns
    -------
    ndarray, masked array or dask array
        The image in its own shape, in the precision of the bands. It is lazy if any band is. Samples that were NaN are
        NaN, and a masked array comes back with its mask.

    Raises
    ------
    ValueError
        `bands` are not a `Bands`, or `synthesis` is unknown.

    Examples
    --------
    >>> image = np.arange(29.0 * 31).reshape(29, 31)
    >>> bool(abs(reconstruct(decompose(image, "pqmf")) - image).max() < 1e-8)
    True
    """
    if not isinstance(bands, Bands):
        raise ValueError(f"reconstruct takes what decompose returns, not a {type(bands).__name__}")
    if not any(map(is_lazy, bands.values())):
        return synthesise(bands, synthesis, InMemory(bands.plan, bands.axes))
    from subband.pipeline.transform.lazy import InDask

    return synthesise(bands, synthesis, InDask.for_bands(bands))
