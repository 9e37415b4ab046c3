"""A map of the frequency plane that shows which band takes each frequency."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy import ndimage

from subband.filters.catalogue import load_bank
from subband.filters.scheme import BankLike
from subband.pipeline.transform.partition import power_responses
from subband.pipeline.transform.plan import make_plan

_POINTS = 512


def partition_figure(bank: BankLike, *, levels: int | None = None) -> Figure:
    """Map the frequency plane by the band that takes each frequency most strongly.

    Parameters
    ----------
    bank : str, path, Bank or Tree
        A preset's name, a design file, or a bank or tree on any lattice.
    levels : int, optional
        The depth. By default it is the one that a 128×128 image would get.

    Returns
    -------
    matplotlib.figure.Figure
        Each region that is large enough is labelled `level,channel`.

    Raises
    ------
    ValueError
        If the bank cannot be loaded, or cannot be repeated for so many levels.

    Examples
    --------
    >>> figure = partition_figure("cdf53", levels=1)
    >>> sorted(text.get_text() for text in figure.axes[0].texts)
    ['1,0', '1,1', '1,2', '1,3']
    """
    scheme = load_bank(bank)
    side = 128 if levels is None else 2**20
    plan = make_plan(scheme, (side, side), np.dtype(float), levels=levels, boundary="periodic")
    w = np.pi * ((np.arange(_POINTS) + 0.5) * 2 / _POINTS - 1)
    keys, strongest, owner = [], np.zeros((_POINTS, _POINTS)), np.zeros((_POINTS, _POINTS), int)
    for index, (key, power) in enumerate(power_responses(plan, w[:, None], w[None, :])):
        keys.append(key)
        owner[power > strongest] = index
        strongest = np.maximum(strongest, power)
    colours = 0.35 + 0.65 * colormaps["tab20"](owner * 7 % 20)[..., :3]
    colours[(np.diff(owner, axis=0, prepend=owner[:1]) != 0) | (np.diff(owner, axis=1, prepend=owner[:, :1]) != 0)] = (
        0.2
    )
    figure = Figure(figsize=(5.5, 5.5), layout="constrained")
    axes = figure.subplots()
    axes.imshow(colours, extent=(-1, 1, 1, -1))
    for index, (level, channel) in enumerate(keys):
        depth = ndimage.distance_transform_edt(np.pad(owner == index, 1))[1:-1, 1:-1]
        if depth.max() > _POINTS / 64:
            # The middle of a region that is equally deep along a ridge.
            rows, cols = np.nonzero(ndimage.label(depth > 0.95 * depth.max())[0] == 1)
            place = w[cols[len(cols) // 2]] / np.pi, w[rows[len(rows) // 2]] / np.pi
            axes.text(*place, f"{level},{channel}", ha="center", va="center", fontsize=7)
    axes.set(xlabel="ω₂ / π (array axis 1)", ylabel="ω₁ / π (array axis 0)")
    axes.set_title(f"{scheme.name}: the strongest band", parse_math=False)
    return figure
