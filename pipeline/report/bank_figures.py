"""What the papers plot of a bank: its magnitude, its phase error, its reconstruction error and its basis functions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from skimage import data

from subband.filters.bank import Bank
from subband.filters.catalogue import load_bank
from subband.filters.families.allpass.complementary import ComplementaryPair
from subband.filters.metrics.bands import band_masks
from subband.filters.metrics.measures import response_metrics
from subband.filters.scheme import BankLike, Scheme
from subband.pipeline.report.responses import MOST_BANKS, gains_db, shared_floor
from subband.pipeline.transform.gain import basis_function
from subband.pipeline.transform.multilevel import decompose, reconstruct

_POINTS = 240
_AXIS = np.linspace(-np.pi, np.pi, _POINTS + 1)
_MOST_BASES = 8


def bank_figure(bank: BankLike) -> Figure:
    """Plot a bank's frequency responses, its reconstruction errors and its basis functions.

    The first row shows the magnitudes of channels 0 and 1, with the passband's edge in black and the stopband's in
    red. The second shows what one level of analysis and the papers' synthesis leave, measured by running the bank. A
    tree gets both rows for each of its first three banks, on one colour scale.

    Parameters
    ----------
    bank : str, path, Bank or Tree
        A preset's name, a design file or a bank.

    Returns
    -------
    matplotlib.figure.Figure
        It is not registered with pyplot. Save it with its `savefig`, or let a notebook show it.

    Raises
    ------
    ValueError
        If the bank cannot be loaded.

    Examples
    --------
    >>> bank_figure("cdf53").get_suptitle()
    'cdf53'
    """
    scheme = load_bank(bank)
    banks = scheme.banks()[:MOST_BANKS]
    floor = shared_floor(map(response_metrics, banks))
    heights = [7.0] * len(banks) + [2.1]
    figure = Figure(figsize=(13, sum(heights) + 0.3), layout="constrained")
    figure.suptitle(scheme.name, fontsize="x-large", parse_math=False)
    *panels, bottom = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    for panel, part in zip(panels, banks, strict=True):
        if part is not scheme:
            panel.suptitle(part.name, parse_math=False)
        responses, errors = panel.subfigures(2, 1, squeeze=False)[:, 0]
        _draw_responses(responses, part, floor)
        with _or_the_cause(errors):
            _draw_errors(errors, part)
    with _or_the_cause(bottom):
        _draw_bases(bottom, scheme)
    return figure


@contextmanager
def _or_the_cause(panel: SubFigure) -> Iterator[None]:
    """A bank that rings too long to run still has a response worth seeing."""
    try:
        yield
    except ValueError as cause:
        panel.text(0.5, 0.5, str(cause), ha="center", parse_math=False)


def _draw_responses(panel: SubFigure, bank: Bank, floor: float) -> None:
    low, high, cut = panel.subplots(1, 3)
    gains = gains_db(bank, _AXIS[:, None], _AXIS, 2)
    _draw_plane(low, gains[0], "Channel 0, with its band edges", "dB", (floor, 0), "viridis")
    _draw_edges(low, bank)
    _draw_plane(high, gains[1], "Channel 1", "dB", (floor, 0), "viridis")

    w = np.linspace(0, np.pi, 1024)
    for gain in gains_db(bank, np.zeros(1), w, max(2, bank.decimation[1])):
        cut.plot(w / np.pi, gain, linewidth=1)
    cut.set(title="Channels along ω₁ = 0", xlabel="ω₂ / π", ylabel="dB", xlim=(0, 1), ylim=(floor, 5))
    cut.title.set_fontsize("medium")
    cut.grid(alpha=0.3)


def _draw_errors(panel: SubFigure, bank: Bank) -> None:
    transfer = _transfer(bank)
    phase, magnitude, picture = panel.subplots(1, 3)
    if isinstance(bank, ComplementaryPair):
        # The pair's sum is exact, so its paper plots the lowpass's phase instead.
        lowpass, passband = bank.response(_AXIS[:, None], _AXIS)[0], band_masks(bank, _AXIS[:, None], _AXIS).passband
        _draw_signed(phase, np.where(passband, np.angle(lowpass), np.nan), "Passband phase error", "rad")
    else:
        _draw_signed(phase, np.angle(transfer), "Phase error", "rad")
    _draw_signed(magnitude, 20 * np.log10(np.abs(transfer)), "Magnitude error", "dB")

    image = data.camera()[: 512 - 512 % bank.period[0], : 512 - 512 % bank.period[1]]
    error = reconstruct(decompose(image, bank, 1, "periodic"), "paper") - image
    limit = max(np.quantile(np.abs(error), 0.999), 1e-9)
    shown = picture.imshow(error, cmap="RdBu_r", vmin=-limit, vmax=limit)
    picture.figure.colorbar(shown, ax=picture, label="grey levels")
    rms = np.sqrt(np.mean(error**2))
    result = f"PSNR {20 * np.log10(255 / rms):.1f} dB" if rms > 1e-9 else "round-off"
    picture.set(title=f"Reconstruction error: {result}", xticks=[], yticks=[])
    picture.title.set_fontsize("medium")
    panel.suptitle("After one level and the papers' synthesis", fontsize="medium", fontweight="bold")


def _draw_plane(axes: Axes, values: np.ndarray, title: str, unit: str, limits: tuple[float, float], cmap: str) -> None:
    shown = axes.imshow(values, extent=(-1, 1, 1, -1), cmap=cmap, vmin=limits[0], vmax=limits[1])
    axes.figure.colorbar(shown, ax=axes, label=unit)
    axes.set(xlabel="ω₂ / π (array axis 1)", ylabel="ω₁ / π (array axis 0)", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    axes.set_title(title, fontsize="medium", parse_math=False)


def _draw_edges(axes: Axes, bank: Bank) -> None:
    w = np.linspace(-np.pi, np.pi, 600)
    for mask, style in zip(band_masks(bank, w[:, None], w), ("black", "red"), strict=True):
        if mask.any() and not mask.all():
            axes.contour(w / np.pi, w / np.pi, mask, [0.5], colors=style, linewidths=0.8)


def _draw_signed(axes: Axes, values: np.ndarray, title: str, unit: str) -> None:
    peak = float(np.nanmax(np.abs(values), initial=0))
    limit = max(peak, 1e-6)
    _draw_plane(axes, values, title if peak > 1e-6 else f"{title}: under 1e-6", unit, (-limit, limit), "RdBu_r")


def _transfer(bank: Bank) -> np.ndarray:
    """The spectrum of what analysis and the papers' synthesis make of an impulse, with ω = 0 in the middle.

    Where a bank leaves aliases they are part of it.
    """
    impulse = np.zeros([-(-_POINTS // period) * period for period in bank.period])
    impulse[0, 0] = 1
    return np.fft.fftshift(np.fft.fft2(reconstruct(decompose(impulse, bank, 1, "periodic"), "paper")))


def _draw_bases(panel: SubFigure, scheme: Scheme) -> None:
    bands = decompose(np.zeros((128, 128)), scheme, boundary="periodic")
    keys = sorted(bands, key=lambda key: (key[1] != 0, -key[0], key[1]))
    chosen = [keys[index] for index in np.unique(np.linspace(0, len(keys) - 1, _MOST_BASES).round().astype(int))]
    panel.suptitle("Basis functions (level, channel)", fontsize="medium", fontweight="bold")
    for axes, key in zip(panel.subplots(1, len(chosen), squeeze=False)[0], chosen, strict=True):
        basis = _cropped(basis_function(scheme, key, levels=key[0]).real)
        peak = np.abs(basis).max()
        axes.imshow(basis, cmap="RdBu_r", vmin=-peak, vmax=peak, interpolation="nearest")
        axes.set(xticks=[], yticks=[])
        axes.set_title(f"{key}, {len(basis)} px", fontsize="small")


def _cropped(basis: np.ndarray) -> np.ndarray:
    """The smallest square about the peak that holds every sample above 2% of it."""
    peak = np.array(np.unravel_index(np.abs(basis).argmax(), basis.shape))
    reach = np.abs(np.argwhere(np.abs(basis) > 0.02 * np.abs(basis).max()) - peak).max() + 2
    return np.pad(basis, reach)[peak[0] : peak[0] + 2 * reach + 1, peak[1] : peak[1] + 2 * reach + 1]
