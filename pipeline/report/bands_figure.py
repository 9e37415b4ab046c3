"""A figure of the bands of a decomposition, for a notebook or a paper."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from subband.pipeline.evaluation.mosaic import LONGEST_SIDE, arrange, band_shades, is_oblique, magnitude, nearest, shade
from subband.pipeline.evaluation.tiles import Derived, windows
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.gain import synthesis_gains
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.readers import is_lazy
from subband.pipeline.transform.workspace import is_large

_WIDTH, _TALLEST = 7.0, 8.0
_LABEL_POINTS = 7
_CELL_PIXELS = 2
_MOST_TRACES = 32


def bands_figure(bands: Bands, *, peak: float | None = None, plane: int | Sequence[int] | None = None) -> Figure:
    """Draw all the subbands of an image in one figure, each labelled `level,channel`.

    Every band has the image's proportions, and an area in step with its number of samples. Coefficients are drawn as
    sharp cells at their places on the band's lattice, so a PDF or SVG holds every one. Brightness is the logarithm of
    what a coefficient adds to the image, on one scale for all bands, and is averaged over colour channels. The lowpass
    is shown as a picture. The bands of a 1-D signal are drawn as curves.

    Parameters
    ----------
    bands : Bands
        From `decompose` or `load_bands`, eager or lazy. A band that was deleted is drawn as zeros. An image of more
        than 2048 pixels a side is reduced to about that.
    peak : float, optional
        The magnitude that is drawn white, in the image's units. Give two figures the same one to compare them. By
        default it is the level that a thousandth of the coefficients pass.
    plane : int or sequence of int, optional
        For a stack, the plane to draw: an index for each axis that is neither filtered nor the channels'. By default
        the middle one.

    Returns
    -------
    matplotlib.figure.Figure
        It is not registered with pyplot. Save it with its `savefig`, or let a notebook show it.

    Raises
    ------
    ValueError
        If `bands` is not a `Bands`, `peak` is not positive, or the stack has no such plane.

    Examples
    --------
    >>> import numpy as np
    >>> from subband.pipeline import decompose
    >>> figure = bands_figure(decompose(np.eye(64), "cdf97", levels=2))
    >>> [text.get_text() for text in figure.axes[0].texts]
    ['1,1', '1,2', '1,3', '2,0', '2,1', '2,2', '2,3']
    """
    if not isinstance(bands, Bands):
        raise ValueError(f"bands_figure takes the Bands that decompose returns, not {type(bands).__name__}")
    if peak is not None and not (isinstance(peak, int | float | np.number) and 0 < peak < math.inf):
        raise ValueError(f"peak must be a positive number, not {peak!r}")
    arrays = _one_plane(bands, plane)
    figure = _traces(arrays) if len(bands.axes.spatial) == 1 else _mosaic(bands, arrays, peak)
    title = f"{bands.bank.name}, {bands.levels} level{'s' * (bands.levels != 1)}"
    figure.axes[0].set_title(title, fontsize="medium", parse_math=False)
    return figure


def _one_plane(bands: Bands, plane: int | Sequence[int] | None) -> dict[Key, Any]:
    """Each band as (rows, cols) or (rows, cols, channels)."""
    axes = bands.axes
    sizes = {axis: axes.shape[axis] for axis in axes.plane_axes if axis != axes.channel_axis}
    chosen = [size // 2 for size in sizes.values()] if plane is None else np.ravel(plane).tolist()
    pairs = zip(chosen, sizes.values(), strict=False)
    if len(chosen) != len(sizes) or not all(isinstance(at, int) and -size <= at < size for at, size in pairs):
        raise ValueError(f"plane must index the stack's planes, whose shape is {tuple(sizes.values())}; got {plane!r}")
    places = {axis: at % size for (axis, size), at in zip(sizes.items(), chosen, strict=True)}
    index = tuple(slice(places[axis], places[axis] + 1) if axis in places else slice(None) for axis in axes.plane_axes)
    arrays = {key: _Plane(bands.filled(key), index) for key in bands.plan.bands}
    if any(map(is_lazy, bands.values())) and not is_large(math.prod(axes.spatial)):
        import dask

        # One pass serves all the bands, which share their first stages.
        return dask.compute({key: array.window(slice(None), slice(None)) for key, array in arrays.items()})[0]
    return {key: Derived(np.asarray, array) for key, array in arrays.items()}


class _Plane:
    """One plane of an inward band, read by windows."""

    def __init__(self, band: Any, index: tuple[slice, ...]) -> None:
        self._band, self._index, self.shape, self.dtype = band, index, band.shape[:2], band.dtype

    def window(self, rows: slice, cols: slice) -> Any:
        block = self._band[(rows, cols, *self._index)]
        return block.reshape(*block.shape[:2], -1)

    def __getitem__(self, window: tuple[slice, slice]) -> Any:
        return self.window(*window)


def _mosaic(bands: Bands, arrays: dict[Key, Any], peak: float | None) -> Figure:
    plan = bands.plan
    weights = {key: math.sqrt(gain) for key, gain in synthesis_gains(plan).items()}
    peak = peak or _typical_peak(arrays, weights)
    (rows, cols), boxes = arrange(plan, LONGEST_SIDE / max(plan.nodes[()].shape), gap=LONGEST_SIDE // 300)
    inches = min(_WIDTH / cols, _TALLEST / rows)
    figure = Figure(figsize=(max(cols * inches, 2) + 1.1, max(rows * inches, 2) + 0.45), layout="compressed")
    axes = figure.subplots()
    for key, box in sorted(boxes.items()):
        shades, grid = band_shades(arrays[key], key, plan, box, peak / weights[key])
        if is_oblique(grid):
            scale = _CELL_PIXELS * math.sqrt(shades.size / (box.rows * box.cols))
            cells = nearest(shades, grid, (math.ceil(scale * box.rows), math.ceil(scale * box.cols)))
        else:
            # Columns are repeated so that each row can start at its own share of a cell.
            cells = nearest(shades, grid, (len(shades), shades.shape[1] * grid.row_period))
        extent = (box.left, box.left + box.cols, box.top + box.rows, box.top)
        axes.imshow(cells, "gray", vmin=0, vmax=1, extent=extent, origin="upper", interpolation="none")
        text = f"{key[0]},{key[1]}"
        size = min(_LABEL_POINTS, 72 * inches * min(box.cols / (0.7 * len(text) + 0.5), box.rows / 3))
        if size >= 4:
            plate = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            axes.annotate(text, box[:2], (1, -1), textcoords="offset points", size=size, va="top", bbox=plate)
    axes.set(xlim=(0, cols), ylim=(rows, 0))
    axes.set_axis_off()
    top = 10.0 ** math.floor(math.log10(peak))
    ticks = [0, *(tick for tick in (top / 100, top / 10, top) if tick > peak / 1000)]
    bar = figure.colorbar(ScalarMappable(cmap="gray"), ax=axes, label="Magnitude, in the image's units", aspect=30)
    bar.set_ticks(shade(np.array(ticks) / peak).tolist(), labels=[f"{tick:g}" for tick in ticks])
    return figure


def _typical_peak(arrays: dict[Key, Any], weights: dict[Key, float]) -> float:
    stride = sum(math.prod(band.shape[:2]) for band in arrays.values()) // 2**18 | 1
    parts = [
        weights[key] * magnitude(np.asarray(band[window])).ravel()[::stride]
        for key, band in arrays.items()
        for window in windows(band.shape)
        if key[1]
    ]
    values = np.nan_to_num(np.concatenate([*parts, [0.0]]))
    return float(np.quantile(values, 0.999) or values.max() or 1)


def _traces(arrays: dict[Key, Any]) -> Figure:
    keys = sorted(arrays, key=lambda key: (-key[0], key[1]))
    if len(keys) > _MOST_TRACES:
        raise ValueError(f"{len(keys)} bands of a signal are too many to draw; the most is {_MOST_TRACES}")
    figure = Figure(figsize=(_WIDTH, 0.8 + 0.7 * len(keys)), layout="constrained")
    for axes, key in zip(figure.subplots(len(keys), sharex=True, squeeze=False)[:, 0], keys, strict=True):
        samples = np.asarray(arrays[key][:, :])[:, 0].real
        axes.plot((np.arange(len(samples)) + 0.5) / len(samples), samples, linewidth=0.8)
        axes.set_ylabel(f"{key[0]},{key[1]}", rotation=0, ha="right", va="center")
    axes.set(xlim=(0, 1), xlabel="Position, as a share of the signal's length")
    return figure
