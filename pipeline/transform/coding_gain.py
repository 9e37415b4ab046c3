"""The coding gain that a decomposition reaches on an image."""

from __future__ import annotations

import math

import numpy as np

from subband.filters.bank import NoInverse
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.gain import synthesis_gains
from subband.pipeline.transform.multilevel import reconstruct
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.readers import is_lazy, read

# The variance of a smaller lowpass is too uncertain, and its mean square stands for it.
_FEWEST_FOR_VARIANCE = 16


def _known_shares(bands: Bands, key: Key, known: np.ndarray) -> np.ndarray:
    """For each sample of a band, the share of the pixels in its cell that are `known`."""
    node = bands.plan.nodes[bands.plan.bands[key]]
    shares: np.ndarray = known
    for axis, (size, step, origin) in enumerate(zip(node.shape, node.grid.step, node.grid.origin, strict=True)):
        length = known.shape[axis]
        starts = np.arange(0, length, step)
        counts = np.diff(starts, append=length).reshape(-1, *[1] * (known.ndim - axis - 1))
        cells = np.add.reduceat(shares, starts, axis, dtype=np.float32) / counts.astype(np.float32)
        shares = cells.take(np.arange(size) + origin // step, axis, mode="clip")
    return shares


def _power(samples: np.ndarray, weights: np.ndarray | None, centred: bool) -> float:
    """The weighted mean square over all planes, if `centred` about the mean of each."""
    if not is_lazy(samples):
        samples = read(samples)
    samples = samples.astype(np.result_type(samples.dtype, float), copy=False)
    if weights is None:
        if centred:
            return float(samples.var(axis=(0, 1)).mean())
        flat = samples.ravel() if is_lazy(samples) else samples.ravel("K")
        return float(np.vdot(flat, flat).real) / flat.size
    totals = weights.sum((0, 1), dtype=float)
    if centred:
        samples = samples - (weights * samples).sum((0, 1)) / np.where(totals, totals, 1)
    return float((weights * np.abs(samples) ** 2).sum() / totals.sum())


def coding_gain_db(bands: Bands, *, variance: float | None = None) -> float:
    """Measure how well a decomposition packs its image's energy into few bands.

    The gain is the image's variance over the weighted geometric mean of the bands' variances, each scaled by the
    energy of its synthesis basis function. Colours and the planes of a stack are pooled. Missing pixels are left out,
    and a band's sample counts by the share of its cell that is known.

    Parameters
    ----------
    bands : Bands
        What `decompose` returned.
    variance : float, optional
        The variance of the image's known samples about the mean of each plane. Giving it saves a reconstruction.

    Returns
    -------
    float
        The gain in decibels. It is NaN where it means nothing: for a constant or wholly missing image, a band that is
        empty or deleted, or a bank that is redundant or has no inverse.

    Raises
    ------
    ValueError
        `bands` are not a `Bands`.

    Examples
    --------
    >>> from skimage.data import camera
    >>> from subband.pipeline import decompose
    >>> round(coding_gain_db(decompose(camera(), "cdf97", levels=3)))
    17
    """
    if not isinstance(bands, Bands):
        raise ValueError(f"coding_gain_db takes what decompose returns, not a {type(bands).__name__}")
    plan, real = bands.plan, np.finfo(bands.plan.nodes[()].dtype).dtype
    banks = [stage.bank for stage in plan.stages.values()]
    if any(bank.band_dtype(real) != real or bank.channel_count > math.prod(bank.decimation) for bank in banks):
        return math.nan
    if any(map(is_lazy, bands.values())) and bands.missing:
        bands = bands.compute()
    known = None if bands.missing is None else read(bands.missing.flags) == 0
    if known is not None and not known.any():
        return math.nan
    try:
        gains = synthesis_gains(plan)
        if variance is None:
            variance = _power(bands.axes.inward(reconstruct(Bands(plan, bands.axes, dict(bands)))), known, True)
    except NoInverse:
        return math.nan
    exponent = 0.0
    for key, gain in gains.items():
        band, weights = bands.filled(key), None if known is None else _known_shares(bands, key, known)
        power = _power(band, weights, centred=key[1] == 0 and math.prod(band.shape) > _FEWEST_FOR_VARIANCE)
        if not power > 1e-20 * variance > 1e-36:
            return math.nan
        exponent += math.log10(power * gain) / math.prod(plan.nodes[plan.bands[key]].grid.step)
    return 10 * (math.log10(variance) - exponent)
