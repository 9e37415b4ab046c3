"""Design of the 1-D all-pass bank."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.linalg import LinAlgError, cho_factor, cho_solve, hankel, toeplitz

from subband.filters.design import options as option
from subband.filters.design.coding_gain import SEPARABLE_TREE
from subband.filters.design.half_band import HalfBand
from subband.filters.design.minimax import squared_norm
from subband.filters.design.moments import FlatPair
from subband.filters.design.spectrum import PHOTOGRAPHS, Spectrum
from subband.filters.design.structures import Branches, Direct
from subband.filters.design.two_channel import Method
from subband.filters.families.allpass.qmf import AllpassBank
from subband.filters.metrics import regions

_MAX_ORDERS = {"paper": 32, "minimax": 12, "coding-gain": 12}
_OPTIMISED = ("vanishing_moments", "phase_error_cap", "ridge")


def _check(options: Any) -> None:
    limit = _MAX_ORDERS[options.method]
    option.check_range(f"orders for the {options.method} method", options.orders, 0, limit)
    option.check_edge("passband_edge", options.passband_edge, np.pi / 2)
    most = 2 * sum(options.orders) + 1
    if options.vanishing_moments > most:
        raise ValueError(
            f"orders {options.orders} allow at most {most} vanishing moments, not {options.vanishing_moments}; "
            "each order adds two"
        )
    if options.method == "paper" and options.grid and options.grid < 2 * max(options.orders):
        raise ValueError(f"a grid of {options.grid} points is too few for these orders; use twice the higher order")


@option.designer(
    "allpass", methods={"paper": (), "minimax": _OPTIMISED, "coding-gain": (*_OPTIMISED, "spectrum")}, check=_check
)
def design_allpass(
    *,
    method: Method = "minimax",
    orders: option.WholePair = (3, 2),
    passband_edge: option.Frequency = 0.4 * np.pi,
    vanishing_moments: Annotated[option.Whole, Field(ge=1)] = 1,
    phase_error_cap: option.Cap = None,
    ridge: option.Ridge | None = None,
    spectrum: Spectrum = PHOTOGRAPHS,
    grid: option.GridSize | None = None,
    bits: option.Bits | None = None,
) -> AllpassBank:
    """Design a two-channel 1-D bank from two all-passes. On images it runs along both axes.

    Parameters
    ----------
    method : {"minimax", "paper", "coding-gain"}, optional
        ``"minimax"`` maximises the attenuation, and ``"coding-gain"`` the gain of three levels on `spectrum`.
        ``"paper"`` is Jou, Lin and Chen's least squares.
    orders : (int, int), optional
        The all-passes' orders N₀ and N₁: up to 32 for the paper's method, and otherwise 12.
    passband_edge : float or str, optional
        Where the passband ends, in radians or as text such as ``"0.4pi"``, the default. The stopband starts at π less
        this.
    vanishing_moments : int, optional
        The least order of the highpass's zero at DC, up to 2(N₀ + N₁) + 1.
    phase_error_cap : float, optional
        The most phase error, in radians, that analysis followed by the paper's synthesis may have.
    ridge : float, optional
        A penalty on the squared coefficients: by default 0.01, or 0.5 for coding gain. More gives shorter responses.
    spectrum : mapping, optional
        The power spectrum that ``"coding-gain"`` designs for, such as ``{"slope": 2}``. By default it falls as
        1/|ω|^2.5, as photographs do.
    grid : int, optional
        For the paper's method the design points, by default 8(order + 1). Otherwise points to 2π, by default 4096.
    bits : int, optional
        Round the coefficients to a sign and `bits` − 1 binary places.

    Returns
    -------
    AllpassBank
        With these options as its `recipe`.

    Raises
    ------
    ValueError
        If an option is out of range or has no effect on the method, or no stable design meets the limits.

    References
    ----------
    Jou, Lin and Chen, "An Efficient Least-Squares Design of Two-Channel Quadrature Mirror Filters Using IIR All-Pass
    Filters".

    Examples
    --------
    >>> design_allpass(orders=(1, 0), vanishing_moments=3).first.round(4)
    array([1.    , 0.3333])
    """
    if method == "paper":
        first, second = (
            _fit_phase(order, sign, passband_edge, grid or 8 * (order + 1))
            for order, sign in zip(orders, (1, -1), strict=True)
        )
        return AllpassBank(first, second, passband_edge)

    # H₀ = z·(A₁ + z⁻¹A₀)/2 is a 2-D bank with no taps along z₁, whose first all-pass is A₁.
    branches = Branches(Direct.even_rows((0, 2 * orders[1])), Direct.even_rows((0, 2 * orders[0])))
    flat = FlatPair(branches, vanishing_moments) if vanishing_moments > 1 else None
    order = 2 * max(orders)
    passband, cell = regions.interval(passband_edge).lower_half(), regions.interval(np.pi / 2).lower_half()
    norm = flat.squared_norm if flat else squared_norm
    problem = HalfBand(flat or branches, passband, cell, SEPARABLE_TREE, order, grid or 4096, norm)
    if ridge is None:
        # Coding gain alone favours sharp filters, whose ringing costs a real coder more than the gain saves.
        ridge = 0.5 if method == "coding-gain" else 0.01
    x = problem.optimise(spectrum if method == "coding-gain" else None, cap=phase_error_cap, ridge=ridge)
    second, first = np.split(flat.coefficients(x) if flat else x, [orders[1]])
    return AllpassBank(np.append(1, first), np.append(1, second), passband_edge)


def _fit_phase(order: int, sign: int, edge: float, points: int) -> np.ndarray:
    """Equations (14) to (17): the denominator whose phase is nearest −ρ, where ρ = sign·ω/4 in the passband."""
    if order == 0:
        return np.ones(1)
    passband = np.linspace(0, edge, points // 2)
    w = np.concatenate([passband, np.pi - passband])
    rho = sign * np.concatenate([passband, -passband]) / 4
    lags = 2 * np.outer(np.arange(2 * order + 1), w)
    by_difference, by_sum = np.cos(lags[: order + 1]).sum(axis=1), np.cos(lags - 2 * rho).sum(axis=1)
    # Row and column 0 belong to the fixed a(0) = 1, so they hold the right-hand side.
    normal = toeplitz(by_difference) - hankel(by_sum[: order + 1], by_sum[order:])
    try:
        # At high orders and narrow bands the equations are singular to double precision.
        factor = cho_factor(normal[1:, 1:] + 1e-13 * points * np.eye(order))
    except LinAlgError:
        raise ValueError(f"order {order} is more than this passband can use; lower it or widen the band") from None
    return np.append(1, cho_solve(factor, -normal[1:, 0]))
