import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from subband.filters import design_complementary, design_pfb, design_qqmf, filter_metrics, load_bank
from subband.filters.design.least_squares import Squares, fit_stable
from subband.filters.design.structures import Lattice, PhaseError

tables = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "paper_tables.py")))


def published(table):
    return {key: value for _, key, value in table}


def beats(metrics, table):
    return {key for key, value in published(table).items() if (metrics[key] > value) == key.endswith("_db")}


def test_the_quincunx_table_is_reproduced_on_its_grid_and_not_between_the_points():
    bank, table = design_qqmf(method="paper", weight=2e5), published(tables.QQMF_TABLE)
    metrics = filter_metrics(bank, grid="paper")
    assert np.count_nonzero([bank.first.reflection_coefficients, bank.second.reflection_coefficients]) == 64
    assert metrics["stopband_attenuation_db"] == pytest.approx(table["stopband_attenuation_db"], abs=0.15)
    for key, tolerance in (("peak_phase_error_rad", 0.02), ("stopband_mse", 0.04), ("passband_mse", 0.08)):
        assert metrics[key] == pytest.approx(table[key], rel=tolerance, abs=0)
    assert filter_metrics(bank)["stopband_attenuation_db"] < table["stopband_attenuation_db"] - 15


def test_the_parallelogram_table_is_met_on_its_grid_and_on_the_continuous_bands():
    assert np.count_nonzero(load_bank("pqmf-paper").first.denominator) == 1 + 58
    for metrics in (filter_metrics("pqmf-paper", grid="paper"), filter_metrics("pqmf")):
        assert beats(metrics, tables.PQMF_TABLE) >= published(tables.PQMF_TABLE).keys() - {
            "second_peak_phase_error_rad"
        }
    for key in ("passband_mse", "stopband_mse", "first_peak_phase_error_rad"):
        assert filter_metrics("pqmf")[key] == pytest.approx(published(tables.PQMF_TABLE)[key], rel=0.06)


def test_35_parameters_beat_all_five_figures_of_the_complementary_table():
    on_odd_grid = design_complementary(method="paper", grid=69, weight=3)
    for bank, grid in ((load_bank("complementary"), "dense"), (on_odd_grid, 69)):
        assert bank.allpass.reflection_coefficients.size == 35
        assert len(beats(filter_metrics(bank, grid=grid), tables.COMPLEMENTARY_TABLE)) == 5


def test_the_complementary_table_is_beaten_on_70_points_from_minus_pi_to_pi():
    w1, w2 = np.meshgrid(*[np.linspace(-np.pi, np.pi, 70)[35:]] * 2)
    passed, stopped = w1 + w2 / 0.8 <= np.pi, w1 / 1.5 + w2 / 1.2 >= np.pi
    lattice = Lattice.of_orders((4, 7), half_band=False)
    terms = [
        Squares(PhaseError(lattice, (1,), 0.5), (w1[passed], w2[passed])),
        Squares(PhaseError(lattice, (1,), 0.5, -np.pi / 2), (w1[stopped], w2[stopped]), 3.0),
    ]
    lowpass = (1 + np.exp(-1j * w2) * lattice.allpass(fit_stable(terms)).response(w1, w2)) / 2
    metrics = {
        "passband_mse": np.mean((np.abs(lowpass[passed]) - 1) ** 2),
        "stopband_mse": np.mean(np.abs(lowpass[stopped]) ** 2),
        "stopband_attenuation_db": -20 * np.log10(np.abs(lowpass[stopped]).max()),
        "passband_phase_mse": np.mean(np.angle(lowpass[passed]) ** 2),
        "peak_phase_error_rad": np.abs(np.angle(lowpass[passed])).max(),
    }
    assert len(beats(metrics, tables.COMPLEMENTARY_TABLE)) == 5


def test_the_one_dimensional_table_is_reproduced():
    metrics = filter_metrics("allpass-paper")
    for key, value in published(tables.ALLPASS_TABLE).items():
        assert metrics[key] == pytest.approx(value, rel=0.04 if "delay" in key else 0.007)


def test_the_polyphase_tables():
    printed, prototype = tables.printed_prototype(tables.TABLE_4), load_bank("pfb-paper").prototype
    assert np.abs(prototype - printed).max() < 3e-5
    assert tables.closed_form(prototype, 1000) == pytest.approx(0.43487, abs=1e-5)
    assert np.linalg.matrix_rank(prototype, rtol=1e-6) == 1

    factor = design_pfb(method="paper", channels=3, weight=1000 / 18).prototype
    separable = tables.printed_prototype(tables.TABLE_5.replace("8279", "8297"))
    assert np.abs(np.outer(factor, factor) - separable).max() < 5e-5

    columns = [*map(tables.printed_taps, tables.TABLE_2.values()), design_pfb(method="paper", channels=3).prototype]
    assert [tables.closed_form(taps, 0.1) for taps in columns] == pytest.approx([2.4e-3, 2.1e-4, 5.5e-5], rel=0.02)


@pytest.mark.parametrize("section", ["quincunx", "parallelogram", "complementary", "one_dimensional", "polyphase"])
def test_the_page_holds_todays_figures(section):
    def figures(text):
        rows = [line.strip("| ").split(" | ")[1:] for line in text.splitlines() if line.startswith("| ")]
        rows = [row for row in rows if all(cell.strip("-+.e0123456789") == "" for cell in row)]
        return [float(cell) for row in rows for cell in row]

    fresh = getattr(tables, section)()
    stored = tables.PAGE.read_text(encoding="utf-8").split(fresh.splitlines()[0])[1].split("\n## ")[0]
    assert len(figures(fresh)) > 10
    assert figures(stored) == pytest.approx(figures(fresh), rel=0.02, abs=0)
