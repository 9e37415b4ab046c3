"""Write docs/papers.md: the five papers' result tables beside what this project's designers give."""

import os
import platform
import time
import timeit
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np

from subband.files import write_text
from subband.filters import design_complementary, design_pfb, design_qqmf, filter_metrics, load_bank
from subband.filters.design.recipes import design_bank
from subband.filters.metrics.prototype import ripple_energy, stopband_energy
from subband.filters.metrics.sampling import Grid
from subband.filters.scheme import BankLike

PAGE = Path(__file__).resolve().parent.parent / "docs" / "papers.md"

# Each paper's name for a figure, this project's, and the published value.
QQMF_TABLE = [
    ("PMSE", "passband_mse", 2.6779e-19),
    ("SMSE", "stopband_mse", 5.5099e-10),
    ("PSA, dB", "stopband_attenuation_db", 81.9028),
    ("PPD, rad", "peak_phase_error_rad", 0.0125),
    ("PPMSE₁", "first_phase_mse", 7.4678e-7),
    ("PPMSE₂", "second_phase_mse", 7.4633e-7),
]
PQMF_TABLE = [
    ("MSA, dB", "stopband_attenuation_db", 28.1350),
    ("PMSE", "passband_mse", 9.3093e-8),
    ("SMSE", "stopband_mse", 4.5983e-4),
    ("MVPR₁, rad", "first_peak_phase_error_rad", 3.9142e-2),
    ("MVPR₂, rad", "second_peak_phase_error_rad", 2.3284e-2),
    ("PPE, rad", "peak_phase_error_rad", 0.0826),
]
COMPLEMENTARY_TABLE = [
    ("PMSE", "passband_mse", 8.1617e-11),
    ("SMSE", "stopband_mse", 8.5503e-7),
    ("PSA, dB", "stopband_attenuation_db", 39.8172),
    ("PPMSE", "passband_phase_mse", 3.1589e-6),
    ("PPPE, rad", "peak_phase_error_rad", 3.4069e-2),
]
ALLPASS_TABLE = [
    ("−PSR, dB", "stopband_attenuation_db", 16.6959),
    ("MVPR, rad", "peak_phase_error_rad", 0.2023),
    ("MVGD, samples", "peak_group_delay_error", 1.3873),
    ("MVFBR, dB", "peak_response_error_db", -19.9138),
]
# Lee and Kang's prototypes: the first half of Table 2's columns, and the lower triangles of the first quarter of
# Tables 4 and 5, in units of 1e-5. Table 5's 8279 is as printed.
TABLE_2 = {
    "closed form": """-0.002699048 -0.009523474 -0.022380432 -0.003564694
        0.067013556 0.175784464 0.288924903 0.361273963""",
    "numerical": """0.00733213933 -0.0105630515 -0.0242815156 -0.00418084883
        0.0662609824 0.176067248 0.289141969 0.360878687""",
}
TABLE_4 = """17  33 62  28 54 47  -19 -33 -28 20  -118 -218 -189 119 765  -253 -472 -410 253 1650 3565
    -386 -720 -627 384 2516 5438 8297  -469 -875 -761 465 3053 6601 10072 12228"""
TABLE_5 = """18  33 62  29 54 47  -18 -33 -29 18  -117 -218 -190 116 762  -252 -471 -411 250 1647 3562
    -385 -719 -627 382 2514 5437 8279  -467 -873 -761 464 3053 6600 10074 12230"""


def printed_taps(half: str) -> np.ndarray:
    return np.pad(np.array(half.split(), dtype=float), (0, 8), mode="symmetric")


def printed_prototype(triangle: str) -> np.ndarray:
    quarter = np.zeros((8, 8))
    quarter[np.tril_indices(8)] = np.array(triangle.split(), dtype=float) * 1e-5
    return np.pad(quarter + np.tril(quarter, -1).T, (0, 8), mode="symmetric")


def closed_form(prototype: np.ndarray, weight: float) -> float:
    channels = [3] * prototype.ndim
    return ripple_energy(prototype, channels) + weight * stopband_energy(prototype, channels)


def by_integration(prototype: np.ndarray, weight: float, size: int = 128) -> float:
    """E for three channels on each axis as the paper's rival method finds it, from an FFT of every shifted filter."""
    axes, taps = range(prototype.ndim), np.indices(prototype.shape)
    powers = [
        np.abs(np.fft.fftn(prototype * np.exp(1j * np.pi / 3 * np.tensordot(shift, taps, 1)), [size] * len(axes), axes))
        ** 2
        for shift in product(range(6), repeat=prototype.ndim)
    ]
    passed = reduce(np.multiply.outer, [np.abs(np.fft.fftfreq(size)) < 1 / 6] * prototype.ndim)
    return np.pi**prototype.ndim * np.mean((sum(powers) - 3**prototype.ndim) ** 2 + weight * powers[0] * ~passed)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(f"{cell:.5g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"

    return "\n".join([line(header), "|---" + "|--:" * (len(header) - 1) + "|", *map(line, rows)])


def comparison(published: Sequence[tuple[str, str, float]], columns: dict[str, tuple[BankLike, Grid]]) -> str:
    measured = [filter_metrics(bank, grid=grid) for bank, grid in columns.values()]
    rows = [[label, value, *(metrics[key] for metrics in measured)] for label, key, value in published]
    return table(["", "Table I", *columns], rows)


def quincunx() -> str:
    heavier = design_qqmf(method="paper", weight=2e5)
    columns: dict[str, tuple[BankLike, Grid]] = {
        "`qqmf-paper`, 70² grid": ("qqmf-paper", "paper"),
        "`qqmf-paper`, dense": ("qqmf-paper", "dense"),
        "α = 2·10⁵, 70² grid": (heavier, "paper"),
        "α = 2·10⁵, dense": (heavier, "dense"),
        "`qqmf`, dense": ("qqmf", "dense"),
    }
    return f"""## Quincunx bank

Lee and Ciou, "Design of Two-Channel Quincunx Quadrature Mirror Filter Banks Using Digital All-Pass Lattice Filters".
Orders 7×8, passband edge π − 1.2, α = 30000.

{comparison(QQMF_TABLE, columns)}

- The meaning of α depends on how the two sums are scaled, which the paper does not say. With ours, over one quadrant
  of the grid, α = 2·10⁵ comes nearest to the table.
- The grid has no point on the band edge, where the error peaks. That is why the dense attenuation is lower.
- `qqmf` is minimax, so it has higher mean-square errors than least squares shows on its own grid."""


def parallelogram() -> str:
    columns: dict[str, tuple[BankLike, Grid]] = {
        "`pqmf-paper`, 64² grid": ("pqmf-paper", "paper"),
        "`pqmf-paper`, dense": ("pqmf-paper", "dense"),
        "`pqmf`, dense": ("pqmf", "dense"),
    }
    return f"""## Parallelogram bank

Lee and Shieh, "Optimal Design of Two-Channel Recursive Parallelogram Quadrature Mirror Filter Banks".
Orders 6×8, ω_p = ω_q = 0.8π, α = 5.

{comparison(PQMF_TABLE, columns)}

- The bands' shape and the reweighting rule are [inferred](design.md#how-the-papers-are-read), so the digits cannot be
  expected to agree. On the grid ours has more attenuation and less phase error than the table, and a like MVPR₂.
- The grid misses the band edges, and the dense attenuation of the same filter is below the table's.
- `pqmf` beats the table's attenuation and phase error on the continuous bands. It does not minimise MVPR, and its
  MVPR₂ is higher."""


def complementary() -> str:
    paper, odd = design_complementary(method="paper"), design_complementary(method="paper", grid=69, weight=3)
    columns: dict[str, tuple[BankLike, Grid]] = {
        "Paper's method, 70² grid": (paper, "paper"),
        "Paper's method, dense": (paper, "dense"),
        "W² = 3, 69² grid": (odd, 69),
        "W² = 3, dense": (odd, "dense"),
        "`complementary`, dense": ("complementary", "dense"),
    }
    return f"""## Doubly complementary pair

Lee, Ciou and Yang, "Two-Dimensional Symmetric Half-Plane Recursive Doubly Complementary Digital Lattice Filters".
Orders 4×7 (35 parameters), W = 1.

{comparison(COMPLEMENTARY_TABLE, columns)}

- Points of the 70² grid fall exactly on the band edges, the stopband's corner (π, 0.4π) among them, and the error
  peaks there. We count them all. The paper does not say which it counts, and its PSA lies between ours with them and
  ours on a grid that avoids them.
- The 69² grid avoids them. Designed and measured there, with stopband weight W² = 3, the paper's method beats all
  five figures, but not on the continuous bands.
- `complementary` beats all five on the continuous bands, four of them by under 1%."""


def one_dimensional() -> str:
    capped = {"family": "allpass", "phase_error_cap": 0.2023}
    columns: dict[str, tuple[BankLike, Grid]] = {
        "`allpass-paper`, 200 points": ("allpass-paper", "paper"),
        "`allpass-paper`, dense": ("allpass-paper", "dense"),
        "Minimax capped at 0.2023 rad, dense": (capped, "dense"),
    }
    return f"""## 1-D all-pass bank

Jou, Lin and Chen, "An Efficient Least-Squares Design of Two-Channel Quadrature Mirror Filters Using IIR All-Pass
Filters". Orders 3 and 2, passband edge 0.4π.

{comparison(ALLPASS_TABLE, columns)}

- The paper says neither how its design points are shared between the bands nor on what grid it measures. We put half
  in each band. Our group delay is the exact derivative.
- Minimax gains attenuation at the same phase error, and pays in group delay."""


def polyphase() -> str:
    ours = design_pfb(method="paper", channels=(3, 3)).prototype
    prototypes = [*map(printed_taps, TABLE_2.values()), ours]
    rows: list[list[object]] = [[f"g{n}", *(taps[n] for taps in prototypes)] for n in range(8)]
    rows.append(["E, closed form", *(closed_form(taps, 0.1) for taps in prototypes)])
    rows.append(["E, 128-point FFT", *(by_integration(taps, 0.1) for taps in prototypes)])

    general = design_pfb(method="paper", channels=(3, 3), separable=False).prototype
    factor = design_pfb(method="paper", channels=(3, 3), weight=1000 / 18).prototype
    pairs = [(printed_prototype(TABLE_4), general), (printed_prototype(TABLE_5), np.outer(factor, factor))]
    planes = [plane for pair in pairs for plane in pair]
    plane_rows: list[list[object]] = [[f"g({n}, {n})", *(round(taps[n, n], 5) for taps in planes)] for n in range(8)]
    plane_rows.append(["E, closed form", *(closed_form(taps, 1000) for taps in planes)])
    plane_rows.append(["E, 128² FFT", *(by_integration(taps, 1000) for taps in planes)])
    gaps = [np.abs(printed - designed) for printed, designed in pairs]
    gaps[1][np.ix_([6, 9], [6, 9])] = 0
    singular = np.linalg.svd(general, compute_uv=False)

    costs = []
    for label, taps, counts in (("1-D (Table 1)", ours, (800, 1.5e4)), ("2-D (Table 3)", general, (2.0e5, 3.7e8))):
        fast, slow = (milliseconds(cost, taps) for cost in (closed_form, by_integration))
        costs.append([label, f"{counts[1] / counts[0]:.0f}×", f"{fast:.2f}", f"{slow:.2f}", f"{slow / fast:.1f}×"])
    return f"""## Polyphase bank

Lee and Kang, "Designing filters for polyphase filter banks". Three channels and 16 taps on each axis. The closed form
is the exact integral, so it is the dense figure; the FFT is the paper's grid.

### Table 2: 1-D, α = 0.1

{table(["", "Table 2, closed form", "Table 2, numerical", "Ours"], rows)}

The paper stopped steepest descent after 200 steps, and neither of its columns has converged.

### Tables 4 and 5: 2-D, α = 1000

{table(["", "Table 4", "`pfb-paper`", "Table 5", "Ours, separable"], plane_rows)}

- The diagonals are shown. Over all taps, `pfb-paper` is within {gaps[0].max():.1e} of Table 4. Its second singular
  value is {singular[1] / singular[0]:.1e} of its first, so the non-separable optimum is all but separable.
- Table 5's g(6, 6) is a misprint of 0.08297, which accounts for its higher E. The other taps are within
  {gaps[1].max():.1e} of ours. The paper gives no α for the 1-D design behind this table; ours uses 1000/18, which
  weighs one axis's errors as the 2-D measure does.

### Cost of one evaluation of E

{table(["", "Paper's ratio of multiplications", "Closed form, ms", "FFT, ms", "Our ratio of times"], costs)}

The closed form takes so little arithmetic that NumPy's overhead is most of its time."""


def milliseconds(cost: Callable[[np.ndarray, float], float], taps: np.ndarray) -> float:
    return 1e3 * min(timeit.repeat(lambda: cost(taps, 1.0), number=1, repeat=20))


def design_times() -> str:
    rows = []
    for name in ("qqmf-paper", "qqmf", "pqmf-paper", "pqmf", "complementary", "allpass-paper", "pfb-paper", "pfb"):
        recipe, start = load_bank(name).recipe, time.process_time()
        design_bank(recipe)
        rows.append([f"`{name}`", f"{time.process_time() - start:.2f}"])
    return f"## Design times\n\n{table(['Preset', 'CPU seconds'], rows)}"


def page() -> str:
    machine = f"{platform.system()} on {platform.machine()} with {os.cpu_count()} cores"
    introduction = f"""# The papers' tables

`python scripts/paper_tables.py` writes this page. Each table has the paper's figure, ours on the paper's grid, and
ours on the continuous bands ("dense"). The papers' columns for rival methods, and their counts of iterations, are
left out. [design.md](design.md) defines the metrics and says how misprints are read. Times are from
{machine}, Python {platform.python_version()} and NumPy {np.__version__}."""
    sections = quincunx, parallelogram, complementary, one_dimensional, polyphase, design_times
    return "\n\n".join([introduction, *(section() for section in sections)]) + "\n"


if __name__ == "__main__":
    write_text(PAGE, page())
