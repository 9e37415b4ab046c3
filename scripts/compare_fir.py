"""Set the papers' banks beside the FIR banks of the same sampling: attenuation, arithmetic, speed and BD-rate.

    python scripts/compare_fir.py FOLDER [FOLDER...]

Each folder, or quoted glob pattern, gives a column of BD-rates against `cdf97`. Needs an idle machine.
"""

import json
import math
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from benchmark import best_times

from subband.filters import filter_metrics, load_bank
from subband.filters.metrics.concentration import Lowpass
from subband.pipeline import run_experiment

# The stopband's edge, as a multiple of the ideal band's, and the levels that leave 1/64 of the samples.
GROUPS = [
    (1 + 1.2 / math.pi, 6, ["qqmf", "qqmf-paper", "ladder", "mcclellan97", "quincunx53"]),
    (1.2, 3, ["allpass-paper", "allpass", "cdf97"]),
    (1.5, 1, ["pfb8", "mlt8", "dct8"]),
]
# Symmetric taps share a multiplication. The fast DCTs of 8 points take 12 (type II) and 20 (type IV).
COUNTED = {"ladder": 2 * 2 * 6 / 2, "mcclellan97": 4 / 2, "quincunx53": 2 / 2, "cdf97": 2 * 4 / 2, "dct8": 2 * 12 / 8}


def multiplications(name: str) -> float:
    """For each pixel of one level's analysis, in the bank's own structure and without the final scaling."""
    bank: Any = load_bank(name)
    if bank.family == "qqmf":
        # Two for each coefficient of a lattice, which filters half the pixels.
        return sum(int(np.count_nonzero(each.reflection_coefficients)) for each in (bank.first, bank.second))
    if bank.family == "allpass":
        return len(bank.first) + len(bank.second) - 2
    return 2 * (len(bank.prototype) + 20) / 8 if bank.family == "pfb" else COUNTED[name]


def attenuation_db(name: str, edge: float) -> float:
    bank: Any = load_bank(name)
    w, band = np.linspace(-np.pi, np.pi, 1025), Lowpass(bank).band
    # The peak is often on the edge itself, which a grid misses.
    angles = np.linspace(0, np.pi, 10**6)
    rays = np.array([np.cos(angles), np.sin(angles)]) / 100
    lines: list[Any] = [*((np.full_like(w, w1), w) for w1 in w), *np.hsplit(rays * edge / band.extent(*rays), 100)]
    peak = max(abs(bank.response(*line)[0]).max(initial=0, where=band.extent(*line) >= edge - 1e-9) for line in lines)
    return float(20 * np.log10(abs(bank.response(0.0, 0.0)[0]) / peak))


def bd_rates(images: str, names: list[str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        settings = {"images": images, "banks": names, "bpp": [0.25, 0.5, 1, 1.5], "reference": "cdf97", "pictures": 0}
        run_experiment(settings, out)
        summary = json.loads(Path(out, "results.json").read_text(encoding="utf-8"))["summary"]
    return {line["series"]: line["bd_rate"]["percent"] if line["bd_rate"] else 0.0 for line in summary}


def main(folders: list[str]) -> None:
    jobs = {n: {"shape": (2048, 2048), "bank": n, "levels": levels} for _, levels, names in GROUPS for n in names}
    times, _ = best_times(jobs, [sys.executable], repeats=5)
    columns = [bd_rates(folder, list(jobs)) for folder in folders]
    heads = ["Bank", "Edge", "Attenuation, dB", "Out of band, dB", "Multiplications", "Time, × `cdf97`", *folders]
    print(f"| {' | '.join(heads)} |\n|---|{'--:|' * (len(heads) - 1)}")
    for edge, _, names in GROUPS:
        for name in names:
            figures = attenuation_db(name, edge), filter_metrics(name)["out_of_band_energy_db"]
            cells = [f"{edge:.2f}", *(f"{figure:.1f}" for figure in figures), f"{multiplications(name):g}"]
            cells += [f"{times[name][0] / times['cdf97'][0]:.1f}", *(f"{column[name]:+.1f}%" for column in columns)]
            print(f"| `{name}` | {' | '.join(cells).replace('-', '−')} |")


if __name__ == "__main__":
    main(sys.argv[1:])
