"""Design of the doubly complementary pair, and of the pairs that convert between sampling structures."""

from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from subband.filters.coefficients import whole_number
from subband.filters.design import options as option
from subband.filters.design.least_squares import Squares, fit_stable, log_norm
from subband.filters.design.minimax import Peak, minimise_peaks, require_cap, squared_norm, weighted_sum
from subband.filters.design.structures import PhaseError, symmetric_form
from subband.filters.families.allpass.complementary import ComplementaryPair
from subband.filters.metrics import regions

MAX_ORDER = 16
MAX_FACTOR = 4

_NULL_WEIGHT = 100.0

Null = tuple[Annotated[option.Radians, Field(ge=0, le=np.pi)], Annotated[option.Frequency, Field(le=np.pi)]]


def _check(options: Any) -> None:
    option.check_range("orders", options.orders, 1, MAX_ORDER)
    passband, stopband = options.passband_edges, options.stopband_edges
    if passband[0] >= stopband[0] or passband[1] >= stopband[1]:
        raise ValueError("the bands overlap: each of stopband_edges must lie beyond the same one of passband_edges")
    if passband[1] >= np.pi:
        raise ValueError("passband_edges: the edge on the ω₂ axis must be under π, where every such pair has a zero")
    if max(stopband) >= 4 * np.pi:
        raise ValueError("stopband_edges must be under 4π (edges are radians, or multiples of π such as 1.2pi)")
    regions.complementary_stopband(passband, stopband)
    if options.half_band and stopband[0] <= np.pi:
        raise ValueError("a half-band pair passes half the plane; move stopband_edges beyond π or drop half_band")


@option.designer(
    "complementary",
    methods={
        "paper": ("weight",),
        "least-squares": ("weight", "nulls", "ridge", "attenuation_db", "phase_error_cap"),
        "minimax": ("phase_error_cap",),
    },
    check=_check,
)
def design_complementary(
    *,
    method: Literal["paper", "least-squares", "minimax"] = "least-squares",
    orders: option.WholePair = (4, 7),
    passband_edges: option.Frequencies = (np.pi, 0.8 * np.pi),
    stopband_edges: option.Frequencies = (1.5 * np.pi, 1.2 * np.pi),
    structure: Literal["lattice", "direct"] = "lattice",
    half_band: bool = False,
    weight: option.Weight = 1.0,
    nulls: tuple[Null, ...] = (),
    attenuation_db: Annotated[option.Weight, Field(le=160)] | None = None,
    phase_error_cap: option.Cap = None,
    ridge: option.Ridge = 0.0,
    grid: option.GridSize | None = None,
    bits: option.Bits | None = None,
) -> ComplementaryPair:
    """Design a doubly complementary pair G, H = (1 ± z₂⁻¹A)/2 with diamond-shaped bands, from one all-pass A.

    The pair does not decimate. G is 1 on the whole line ω₂ = 0, so a stopband that would reach that line leaves out
    a strip along it.

    Parameters
    ----------
    method : {"least-squares", "paper", "minimax"}, optional
        ``"paper"`` is Lee, Ciou and Yang's least squares on a DFT grid, and ``"least-squares"`` the same on the whole
        bands. ``"minimax"`` maximises the attenuation under `phase_error_cap`, or without a cap minimises the product
        of the two bands' peak errors.
    orders : (int, int), optional
        The all-pass's orders M and N in z₁ and z₂, from 1 to 16.
    passband_edges, stopband_edges : (float, float), optional
        Where each diamond meets the ω₁ and ω₂ axes, in radians or as text such as ``"0.8pi"``. By default (π, 0.8π)
        and (1.5π, 1.2π).
    structure : {"lattice", "direct"}, optional
        How the all-pass is realised.
    half_band : bool, optional
        Leave out the coefficients with m + n odd.
    weight : float, optional
        The weight of the stopband's squared phase error.
    nulls : sequence of (float, float), optional
        Frequencies (ω₁, ω₂) at which ``"least-squares"`` must make G zero.
    attenuation_db : float, optional
        The least stopband attenuation that ``"least-squares"`` may leave.
    phase_error_cap : float, optional
        The most phase error in the passband, in radians.
    ridge : float, optional
        A penalty on the squared coefficients in ``"least-squares"``. More gives shorter responses.
    grid : int, optional
        Points to 2π along each axis: by default 70 for the paper's method, and otherwise 40·order + 80.
    bits : int, optional
        Round the coefficients to a sign and `bits` − 1 binary places.

    Returns
    -------
    ComplementaryPair
        With these options as its `recipe`.

    Raises
    ------
    ValueError
        If an option is out of range or has no effect on the method, or no stable design meets the limits.

    References
    ----------
    Lee, Ciou and Yang, "Two-Dimensional Symmetric Half-Plane Recursive Doubly Complementary Digital Lattice Filters".

    Examples
    --------
    >>> pair = design_complementary(orders=(2, 4))
    >>> round(float(abs(pair.response(0.0, 0.0)[0])), 6)
    1.0
    """
    form = symmetric_form(structure, orders, half_band=half_band)
    passband = regions.diamond(passband_edges)
    stopband = regions.complementary_stopband(passband_edges, stopband_edges).lower_half()
    passing, stopping = PhaseError(form, (1,), 0.5), PhaseError(form, (1,), 0.5, -np.pi / 2)
    if method == "paper":
        w1, w2 = regions.quadrant_grid(grid or 70)
        # A point on an axis or at π has fewer mirror images in the whole grid than the others have.
        images = np.where(np.abs(np.sin(w1)) < 1e-9, 1, 2) * np.where(np.abs(np.sin(w2)) < 1e-9, 1, 2)
        passed, stopped = passband.contains(w1, w2), stopband.contains(w1, w2)
        if not stopped.any():
            raise ValueError(f"a grid of {grid or 70} has no point in the stopband; use a finer one")
        terms = [Squares(passing, passband.select(w1, w2), images[passed])]
        x = fit_stable([*terms, Squares(stopping, stopband.select(w1, w2), weight * images[stopped])])
        return ComplementaryPair(form.allpass(x), passband_edges, stopband_edges)

    passband, coarse = passband.lower_half(), 6 * max(orders) + 12
    terms = [Squares.mean_over(passing, passband, coarse, 1), Squares.mean_over(stopping, stopband, coarse, weight)]
    if nulls:
        w1, w2 = np.transpose(nulls)
        terms.append(Squares(stopping, (w1, w2), _NULL_WEIGHT))
    x = fit_stable(terms, ridge=ridge)

    density = grid or 40 * max(orders) + 80
    inside, outside = passband.mesh(density), stopband.mesh(density)
    phase = Peak.capped(passing, inside, phase_error_cap)
    leak_cap = np.arcsin(10 ** (-attenuation_db / 20)) if attenuation_db else None
    if method == "minimax":
        peaks = [Peak(stopping, outside), phase if phase_error_cap else Peak(passing, inside)]
        x = minimise_peaks(x, peaks, weighted_sum([(0.01, squared_norm)]))
    elif phase_error_cap or leak_cap:
        x = minimise_peaks(x, [Peak.capped(stopping, outside, leak_cap), phase], log_norm(terms, ridge))
    require_cap(passing(x, *passband.mesh(max(2 * density, 512))), phase_error_cap)
    if leak_cap and np.abs(stopping(x, *stopband.mesh(max(2 * density, 512)))).max() > leak_cap:
        raise ValueError(f"attenuation_db of {attenuation_db:g} cannot be met; lower it or raise the orders")
    return ComplementaryPair(form.allpass(x), passband_edges, stopband_edges)


@lru_cache
def conversion_filter(row_factor: int, column_factor: int) -> ComplementaryPair:
    """The lowpass for (L, K) = (`row_factor`, `column_factor`) hexagonal sampling, a diamond out to π/L and π/K.

    Its gain is exactly 1 at DC, and it has a null at each alias (aπ/L, bπ/K) of DC, a + b even, with b ≠ 0.

    No pair can stop the aliases with b = 0, which exist when L > 1, because G is 1 on the whole line ω₂ = 0. Then also
    run `conversion_filter(K, L)` on the transposed image: the two in turn stop everything outside the diamond.
    """
    rows, columns = whole_number("L", row_factor, 1, MAX_FACTOR), whole_number("K", column_factor, 1, MAX_FACTOR)
    aliases = [(a / rows, b / columns) for a in range(rows + 1) for b in range(1, columns) if (a + b) % 2 == 0]
    return design_complementary(
        orders=(4 + 3 * rows, 4 + 3 * columns),
        passband_edges=(0.75 * np.pi / rows, 0.75 * np.pi / columns),
        stopband_edges=(1.25 * np.pi / rows, 1.25 * np.pi / columns),
        half_band=rows == columns == 1,
        nulls=tuple((np.pi * a, np.pi * b) for a, b in aliases),
        ridge=1e-6 if rows == columns == 1 else 1e-4,
    )
