"""Each paper's figures of merit, under common names."""

from __future__ import annotations

from contextlib import suppress
from functools import singledispatch
from operator import itemgetter
from typing import Any

import numpy as np

from subband.filters.bank import Bank
from subband.filters.families.allpass.complementary import ComplementaryPair
from subband.filters.families.allpass.qmf import AllpassBank
from subband.filters.families.allpass.stability import direct_margin, lattice_margin, polynomial_margin
from subband.filters.families.allpass.structures import Allpass, LatticeAllpass
from subband.filters.families.allpass.two_channel import FanBank, ParallelogramBank, QuincunxBank, TwoChannelBank
from subband.filters.families.polyphase.bank import PolyphaseBank
from subband.filters.metrics import prototype, regions
from subband.filters.metrics.bands import DEFAULT_STOPBAND_EDGE, POLYPHASE_STOPBAND_EDGE, band_masks
from subband.filters.metrics.concentration import Lowpass, magnitudes
from subband.filters.metrics.reconstruction import distortion_and_aliasing
from subband.filters.metrics.sampling import Continuous, Function, Grid, OnGrid, sampling_for
from subband.filters.scheme import BankLike, Scheme, as_scheme

_WORST = {
    "stopband_attenuation_db": min,
    "peak_phase_error_rad": max,
    "stability_margin": min,
    "dc_leakage": max,
    "out_of_band_energy_db": max,
    "time_frequency_spread": max,
    "peak_distortion": max,
    "peak_aliasing": max,
}
_PLANE = regions.FrequencyRegion((0, np.pi), (-np.pi, -np.pi), (np.pi, np.pi))


def filter_metrics(bank: BankLike, *, grid: Grid = "dense") -> dict[str, float]:
    """Measure a bank's filters.

    Parameters
    ----------
    bank : str, path, Bank or Tree
        A preset's name, a design file or a bank. A tree gets the worst over its banks of the figures that families
        share.
    grid : {"dense", "paper"} or int
        Where peaks and means over the passband and stopband are taken: on the continuous bands, on the grid of the
        family's paper, or on a DFT grid of this size. A grid misses the band edges, where the errors peak, so it
        flatters a design.

    Returns
    -------
    dict of str to float
        Each family adds its paper's own figures to these, and leaves out any that does not apply.

        ``out_of_band_energy_db``
            The share of the lowpass's energy outside its ideal band. It needs no edge, so it compares any two banks.
        ``time_frequency_spread``
            The lowpass's RMS width in pixels times its RMS width in radians a pixel; 0.5 for a wide Gaussian.
        ``stopband_attenuation_db``, ``stopband_edge``
            The least attenuation in the stopband, and where that starts, as a multiple of the ideal band's edge.
            Attenuations from different edges cannot be compared.
        ``peak_phase_error_rad``, ``stability_margin``
            Of banks made of all-pass filters.
        ``dc_leakage``
            The gain of the other channels at DC, as a share of the lowpass's.
        ``peak_distortion``, ``peak_aliasing``
            What one level of analysis and the paper's synthesis leave, as shares of the input; 0 is perfect.

    Raises
    ------
    ValueError
        If the bank cannot be loaded or the grid is not one of those above.

    Examples
    --------
    >>> round(filter_metrics("cdf97")["out_of_band_energy_db"], 1)
    -6.1
    >>> metrics = filter_metrics("qqmf")
    >>> metrics["stopband_attenuation_db"] > 80, metrics["stopband_edge"] > 1
    (True, True)
    """
    scheme = as_scheme(bank)
    return _of_scheme(scheme, [_of_response(part, grid) | _of_round_trip(part) for part in scheme.banks()])


def response_metrics(scheme: Scheme, grid: Grid = "dense") -> dict[str, float]:
    """Those of `filter_metrics` that need no run of the bank, and so no compiled kernels."""
    return _of_scheme(scheme, [_of_response(part, grid) for part in scheme.banks()])


def _of_scheme(scheme: Scheme, each: list[dict[str, float]]) -> dict[str, float]:
    if isinstance(scheme, Bank):
        return each[0]
    worst: dict[str, float] = {}
    for key, choose in _WORST.items():
        if found := [metrics for metrics in each if key in metrics]:
            chosen = choose(found, key=itemgetter(key))
            names = (key, "stopband_edge") if key == "stopband_attenuation_db" else (key,)
            worst |= {name: chosen[name] for name in names if name in chosen}
    return worst


def _of_round_trip(bank: Bank) -> dict[str, float]:
    # A bank that rings too long to run, or a user's family that is half written, still has a response to measure.
    with suppress(Exception):
        return distortion_and_aliasing(bank)
    return {}


def _of_response(bank: Bank, grid: Grid) -> dict[str, float]:
    lowpass = Lowpass(bank)
    return {key: float(value) for key, value in measure(bank, grid).items()} | {
        "out_of_band_energy_db": lowpass.out_of_band_energy_db(),
        "time_frequency_spread": lowpass.time_frequency_spread(),
    }


@singledispatch
def measure(bank: Any, grid: Grid) -> dict[str, float]:
    """What any bank's response tells. A family adds to it by registering its class."""
    sampling = sampling_for(grid, 400)
    # Multiples of 20 hold the default band edges of the usual sampling matrices.
    w1, w2 = regions.dft_grid(sampling.size if isinstance(sampling, OnGrid) else 400)
    stopband = band_masks(bank, w1, w2).stopband
    metrics = {}
    if stopband.any():
        lowpass = magnitudes(bank, w1, w2, 1)[0]
        metrics["stopband_attenuation_db"] = _attenuation(lowpass[stopband].max() / _dc_gains(bank)[0])
        metrics["stopband_edge"] = DEFAULT_STOPBAND_EDGE
    return {**metrics, "dc_leakage": _dc_leakage(bank)}


@measure.register
def _(bank: QuincunxBank, grid: Grid) -> dict[str, float]:
    return _two_channel(bank, regions.diamond((bank.passband_edge,) * 2), bank.passband_edge, sampling_for(grid, 70))


@measure.register
def _(bank: FanBank, grid: Grid) -> dict[str, float]:
    metrics = measure(QuincunxBank(bank.first.modulated(), bank.second.modulated(), bank.passband_edge), grid)
    del metrics["dc_leakage"]  # DC lies where the two fans meet.
    return metrics


@measure.register
def _(bank: ParallelogramBank, grid: Grid) -> dict[str, float]:
    return _two_channel(bank, regions.parallelogram(bank.band_edges), bank.band_edges[1], sampling_for(grid, 64))


def _two_channel(
    bank: TwoChannelBank, passband: regions.FrequencyRegion, passband_edge: float, sampling: Continuous | OnGrid
) -> dict[str, float]:
    first, second = _phase_error(bank.first, 1 / 4), _phase_error(bank.second, -1 / 4)

    def highpass(w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        return np.sin(second(w1, w2) - first(w1, w2))

    def phase(w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        return np.angle(bank.first.response(w1, w2) * bank.second.response(w1, w2))

    # H₁ over the passband is H₀ over the stopband.
    return {
        "stopband_attenuation_db": _attenuation(sampling.peak(highpass, passband)),
        "stopband_edge": 2 - passband_edge / np.pi,
        "peak_phase_error_rad": sampling.peak(phase, _PLANE),
        "stability_margin": min(_margin(bank.first), _margin(bank.second)),
        "dc_leakage": _dc_leakage(bank),
        "passband_mse": sampling.mean(lambda *w: _droop(highpass(*w)) ** 2, passband),
        "stopband_mse": sampling.mean(lambda *w: highpass(*w) ** 2, passband),
        "first_phase_mse": sampling.mean(lambda *w: first(*w) ** 2, passband),
        "second_phase_mse": sampling.mean(lambda *w: second(*w) ** 2, passband),
        "first_peak_phase_error_rad": sampling.peak(first, passband),
        "second_peak_phase_error_rad": sampling.peak(second, passband),
    }


@measure.register
def _(bank: ComplementaryPair, grid: Grid) -> dict[str, float]:
    sampling, passband = sampling_for(grid, 70), regions.diamond(bank.passband_edges)
    stopband = regions.complementary_stopband(bank.passband_edges, bank.stopband_edges)
    error = _phase_error(bank.allpass, -1 / 2)
    return {
        "stopband_attenuation_db": _attenuation(sampling.peak(lambda *w: np.cos(error(*w)), stopband)),
        # With no decimation, the ideal edge is the middle of the transition band.
        "stopband_edge": 2 * bank.stopband_edges[1] / (bank.passband_edges[1] + bank.stopband_edges[1]),
        "peak_phase_error_rad": sampling.peak(error, passband),
        "stability_margin": _margin(bank.allpass),
        "dc_leakage": _dc_leakage(bank),
        "passband_mse": sampling.mean(lambda *w: _droop(np.sin(error(*w))) ** 2, passband),
        "stopband_mse": sampling.mean(lambda *w: np.cos(error(*w)) ** 2, stopband),
        "passband_phase_mse": sampling.mean(lambda *w: error(*w) ** 2, passband),
    }


@measure.register
def _(bank: AllpassBank, grid: Grid) -> dict[str, float]:
    # The paper gives no grid for its table.
    sampling, product = sampling_for(grid, 200), np.convolve(bank.first, bank.second)

    def series(taps: np.ndarray, w: np.ndarray) -> np.ndarray:
        return np.polyval(taps[::-1], np.exp(-2j * w))

    def delay_error(_: np.ndarray, w: np.ndarray) -> np.ndarray:
        return 4 * (series(product * np.arange(len(product)), w) / series(product, w)).real

    stopband_gain = sampling.peak(lambda _, w: bank.response_1d(w)[1], regions.interval(bank.passband_edge))
    phase = sampling.peak(lambda _, w: np.angle(series(product, w) ** -2), regions.interval(np.pi))
    return {
        "stopband_attenuation_db": _attenuation(stopband_gain / np.sqrt(2)),
        "stopband_edge": 2 - 2 * bank.passband_edge / np.pi,
        "peak_phase_error_rad": phase,
        "stability_margin": min(polynomial_margin(bank.first), polynomial_margin(bank.second)),
        "dc_leakage": _dc_leakage(bank),
        "peak_group_delay_error": sampling.peak(delay_error, regions.interval(np.pi)),
        "peak_response_error_db": -_attenuation(np.sin(phase / 2)),
        "vanishing_moments": _vanishing_moments(bank),
    }


def _vanishing_moments(bank: AllpassBank) -> int:
    """The order of H₁'s zero at DC, from the odd moments of D₀(z)·D₁(1/z) about half a sample."""
    taps = np.convolve(bank.first, bank.second[::-1])
    delays = 2 * (np.arange(len(taps)) - len(bank.second) + 1) - 0.5
    order = 1
    while order < 2 * len(taps) - 1 and abs(taps @ delays**order) <= 1e-9 * np.abs(taps) @ np.abs(delays) ** order:
        order += 2
    return order


@measure.register
def _(bank: PolyphaseBank, grid: Grid) -> dict[str, float]:
    sampling = sampling_for(grid, 128)
    taps, channels = bank.prototype, bank.channels
    if taps.ndim == 1 and min(channels) > 1 and channels[0] != channels[1]:
        taps = np.outer(taps, taps)
    if taps.ndim == 1:
        counts, ripple_cell = [max(channels)], regions.interval(np.pi)
        stopbands = [regions.FrequencyRegion((0,), (np.pi / counts[0],), (np.pi,))]
    else:
        counts, ripple_cell = list(channels), regions.QUADRANT
        stopbands = [regions.FrequencyRegion((np.pi / counts[0], np.pi), (0, 0), (np.pi, np.pi))] * (counts[0] > 1)
        stopbands += [regions.FrequencyRegion((0, np.pi), (np.pi / counts[1],) * 2, (np.pi, np.pi))] * (counts[1] > 1)
    fine = Continuous(max(320, 6 * max(taps.shape))) if isinstance(sampling, Continuous) else sampling
    stopband_gain = max(fine.peak(_transform(taps), stopband) for stopband in stopbands)
    ripple = sampling.peak(_transform(prototype.ripple_series(taps, counts), 2 * np.array(counts)), ripple_cell)
    return {
        "stopband_attenuation_db": _attenuation(stopband_gain / max(abs(taps.sum()), 1e-300)),
        "stopband_edge": POLYPHASE_STOPBAND_EDGE,
        "dc_leakage": _dc_leakage(bank),
        "peak_ripple": ripple / np.prod(counts),
        "ripple_energy": prototype.ripple_energy(taps, counts),
        "stopband_energy": prototype.stopband_energy(taps, counts),
    }


def _transform(taps: np.ndarray, spacing: np.ndarray | int = 1) -> Function:
    """The Fourier transform of taps `spacing` apart; a 1-D array lies along ω₂."""
    table, steps = np.atleast_2d(taps), np.broadcast_to(spacing, 2)

    def transform(w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        columns = np.exp(-1j * steps[0] * np.multiply.outer(w1, np.arange(len(table)))) @ table
        return np.polynomial.polynomial.polyval(np.exp(-1j * steps[1] * w2), np.moveaxis(columns, -1, 0), tensor=False)

    return transform


def _phase_error(allpass: Allpass, slope: float) -> Function:
    """arg D − slope·ω₂."""
    return lambda w1, w2: np.angle(allpass.denominator_response(w1, w2) * np.exp(-1j * slope * w2))


def _droop(other_gain: np.ndarray) -> np.ndarray:
    """1 − |H| for the power complement H of a filter with `other_gain`, without the cancellation."""
    return other_gain**2 / (1 + np.sqrt(1 - other_gain**2))


def _attenuation(gain: float) -> float:
    # Gains below round-off cannot be told from it, and an infinite figure would not go into JSON.
    return -20 * np.log10(max(gain, 1e-16))


def _margin(allpass: Allpass) -> float:
    if isinstance(allpass, LatticeAllpass):
        return lattice_margin(allpass.reflection_coefficients)
    return direct_margin(allpass.to_direct().denominator)


def _dc_gains(bank: Bank) -> np.ndarray:
    return np.maximum(np.abs(bank.response(np.zeros(1), np.zeros(1))[:, 0]), [1e-300] + [0] * (bank.channel_count - 1))


def _dc_leakage(bank: Bank) -> float:
    gains = _dc_gains(bank)
    return float(np.linalg.norm(gains[1:]) / gains[0])
