"""Design of the quincunx and parallelogram banks."""

from typing import Any, Literal

import numpy as np

from subband.filters.design import options as option
from subband.filters.design.coding_gain import PARALLELOGRAM_TREE, QUINCUNX_TREE
from subband.filters.design.half_band import HalfBand
from subband.filters.design.least_squares import Squares, fit_stable
from subband.filters.design.reweighted import reweighted_minimax
from subband.filters.design.spectrum import PHOTOGRAPHS, Spectrum
from subband.filters.design.structures import Branches, Direct, PhaseError, split_error, symmetric_form
from subband.filters.families.allpass.two_channel import ParallelogramBank, QuincunxBank
from subband.filters.metrics import regions

MAX_ORDER = 16

Method = Literal["paper", "minimax", "coding-gain"]

_METHODS = {
    "paper": ("weight",),
    "minimax": ("phase_error_cap", "ridge", "synthesis_weight"),
    "coding-gain": ("phase_error_cap", "ridge", "spectrum"),
}


def _check_orders(options: Any, least: int) -> None:
    for name in ("orders", "second_orders"):
        if orders := getattr(options, name):
            option.check_range(f"{name}: M", orders[:1], 0, MAX_ORDER)
            option.check_range(f"{name}: N", orders[1:], least, MAX_ORDER)


def _check_qqmf(options: Any) -> None:
    _check_orders(options, 1)
    if options.orders[0] == 0:
        raise ValueError("orders: M must be at least 1, since a diamond needs taps along both axes")
    option.check_edge("passband_edge", options.passband_edge, np.pi)


def _check_pqmf(options: Any) -> None:
    _check_orders(options, 2)
    option.check_edge("band_edges", max(options.band_edges), np.pi)


@option.designer("qqmf", methods=_METHODS, check=_check_qqmf)
def design_qqmf(
    *,
    method: Method = "minimax",
    orders: option.WholePair = (7, 8),
    second_orders: option.WholePair | None = None,
    passband_edge: option.Frequency = np.pi - 1.2,
    structure: Literal["lattice", "direct"] = "lattice",
    weight: option.Weight = 3e4,
    phase_error_cap: option.Cap = 0.0125,
    synthesis_weight: option.Ridge = 0.1,
    ridge: option.Ridge = 0.01,
    spectrum: Spectrum = PHOTOGRAPHS,
    grid: option.GridSize | None = None,
    bits: option.Bits | None = None,
) -> QuincunxBank:
    """Design a quincunx bank: two channels, with a diamond for the passband, from two recursive all-passes.

    Parameters
    ----------
    method : {"minimax", "paper", "coding-gain"}, optional
        ``"minimax"`` maximises the attenuation on the whole stopband, and ``"coding-gain"`` the gain of four levels on
        `spectrum`. ``"paper"`` is Lee and Ciou's least squares on a DFT grid.
    orders : (int, int), optional
        The orders M and N of both all-passes in z₁ and z₂, up to 16. One number stands for two equal ones.
    second_orders : (int, int), optional
        The second all-pass's orders, if they differ.
    passband_edge : float or str, optional
        The passband is |ω₁| + |ω₂| ≤ this, in radians or as text such as ``"0.6pi"``. By default π − 1.2.
    structure : {"lattice", "direct"}, optional
        How the all-passes are realised. Both have as many free coefficients.
    weight : float, optional
        The stopband's weight α in the paper's method.
    phase_error_cap : float or None, optional
        The most phase error, in radians, that analysis followed by the papers' synthesis may have. None lifts it.
    synthesis_weight : float, optional
        The dB of attenuation that ``"minimax"`` gives up for one dB of PSNR on photographs after that synthesis.
    ridge : float, optional
        A penalty on the squared coefficients. More gives shorter responses.
    spectrum : mapping, optional
        The power spectrum that ``"coding-gain"`` designs for, such as ``{"slope": 2}``. By default it falls as
        1/|ω|^2.5, as photographs do.
    grid : int, optional
        Points to 2π along each axis: by default 70 for the paper's method, and otherwise 40·order + 80.
    bits : int, optional
        Round the coefficients to a sign and `bits` − 1 binary places.

    Returns
    -------
    QuincunxBank
        With these options as its `recipe`.

    Raises
    ------
    ValueError
        If an option is out of range or has no effect on the method, or no stable design meets the limits.

    References
    ----------
    Lee and Ciou, "Design of Two-Channel Quincunx Quadrature Mirror Filter Banks Using Digital All-Pass Lattice
    Filters".

    Examples
    --------
    >>> design_qqmf(orders=(3, 4), passband_edge=1.5).first.reflection_coefficients.shape
    (4, 4)
    """
    branches = Branches(
        *(symmetric_form(structure, each, half_band=True) for each in (orders, second_orders or orders))
    )
    passband = regions.diamond((passband_edge, passband_edge))
    order = max(*orders, *(second_orders or ()))
    problem = HalfBand(branches, passband.lower_half(), regions.QUINCUNX_CELL, QUINCUNX_TREE, order, grid)
    if method == "paper":
        quadrant = regions.quadrant_grid(grid or 70)
        stopband = Squares(split_error(branches), passband.select(*quadrant), weight, magnitude=True)
        x = fit_stable([Squares(PhaseError(branches, (1, 1)), quadrant), stopband])
    elif method == "minimax":
        x = problem.optimise(None, cap=phase_error_cap, ridge=ridge, synthesis_weight=synthesis_weight)
    else:
        x = problem.optimise(spectrum, cap=phase_error_cap, ridge=ridge)
    first, second = (branch.allpass(part) for branch, part in branches.parts(x))
    return QuincunxBank(first, second, passband_edge)


@option.designer("pqmf", methods=_METHODS, check=_check_pqmf)
def design_pqmf(
    *,
    method: Method = "minimax",
    orders: option.WholePair = (6, 8),
    second_orders: option.WholePair | None = None,
    band_edges: option.Frequencies = (0.8 * np.pi, 0.8 * np.pi),
    weight: option.Weight = 5.0,
    phase_error_cap: option.Cap = 0.0826,
    synthesis_weight: option.Ridge = 0.1,
    ridge: option.Ridge = 0.01,
    spectrum: Spectrum = PHOTOGRAPHS,
    grid: option.GridSize | None = None,
    bits: option.Bits | None = None,
) -> ParallelogramBank:
    """Design a parallelogram bank: two channels, with a sheared passband, from two recursive all-passes.

    Parameters
    ----------
    method : {"minimax", "paper", "coding-gain"}, optional
        ``"minimax"`` maximises the attenuation on the whole stopband, and ``"coding-gain"`` the gain of four levels on
        `spectrum`. ``"paper"`` is Lee and Shieh's minimax by reweighted least squares on a DFT grid.
    orders : (int, int), optional
        The orders M and N of both all-passes in z₁ and z₂, up to 16. One number stands for two equal ones.
    second_orders : (int, int), optional
        The second all-pass's orders, if they differ.
    band_edges : (float, float), optional
        (ω_p, ω_q) of the passband |ω₁| ≤ ω_p, |2ω₂ − ω₁| ≤ ω_q, in radians or as text such as ``"0.8pi"``, the default.
    weight : float, optional
        The stopband's weight α in the paper's method.
    phase_error_cap : float or None, optional
        The most phase error, in radians, that analysis followed by the papers' synthesis may have. None lifts it.
    synthesis_weight : float, optional
        The dB of attenuation that ``"minimax"`` gives up for one dB of PSNR on photographs after that synthesis.
    ridge : float, optional
        A penalty on the squared coefficients. More gives shorter responses.
    spectrum : mapping, optional
        The power spectrum that ``"coding-gain"`` designs for, such as ``{"slope": 2}``. By default it falls as
        1/|ω|^2.5, as photographs do.
    grid : int, optional
        Points to 2π along each axis: by default 64 for the paper's method, and otherwise 40·order + 80.
    bits : int, optional
        Round the coefficients to a sign and `bits` − 1 binary places.

    Returns
    -------
    ParallelogramBank
        With these options as its `recipe`.

    Raises
    ------
    ValueError
        If an option is out of range or has no effect on the method, or no stable design meets the limits.

    References
    ----------
    Lee and Shieh, "Optimal Design of Two-Channel Recursive Parallelogram Quadrature Mirror Filter Banks".

    Examples
    --------
    >>> design_pqmf(orders=(1, 2), band_edges="0.5pi", phase_error_cap=None).first.denominator.shape
    (3, 3)
    """
    branches = Branches(Direct.even_rows(orders), Direct.even_rows(second_orders or orders))
    passband = regions.parallelogram(band_edges)
    order = max(*orders, *(second_orders or ()))
    problem = HalfBand(branches, passband, regions.QUADRANT, PARALLELOGRAM_TREE, order, grid)
    if method == "paper":
        x = reweighted_minimax(branches, passband, weight=weight, grid=grid or 64)
    elif method == "minimax":
        x = problem.optimise(None, cap=phase_error_cap, ridge=ridge, synthesis_weight=synthesis_weight)
    else:
        x = problem.optimise(spectrum, cap=phase_error_cap, ridge=ridge)
    first, second = (branch.allpass(part) for branch, part in branches.parts(x))
    return ParallelogramBank(first, second, band_edges)
