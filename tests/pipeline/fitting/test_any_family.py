from contextlib import nullcontext

import numpy as np
import pytest
from scipy import stats
from skimage import data

from subband.datasets.synthetic import seismic_section
from subband.filters import load_bank
from subband.pipeline import decode, decompose, encode, fit_bank
from subband.pipeline.coding.estimate import estimate_cost
from subband.pipeline.evaluation.bd_rate import bd_rate
from subband.pipeline.fitting.any_family import is_reliable
from subband.pipeline.fitting.search import Search
from subband.pipeline.fitting.structures import FAMILIES, build
from subband.pipeline.fitting.targets import make_target

SECTIONS = [seismic_section((48, 96), seed) for seed in range(5)]
MIXED = {
    "bytes": SECTIONS[0],
    "floats": SECTIONS[1] * np.float32(1e-6),
    "holed": np.where(np.arange(96) < 20, np.nan, SECTIONS[2]),
    "colour": np.dstack([SECTIONS[3]] * 3),
    "words": SECTIONS[4].astype(np.int16) * 50 - 4000,
}
OPTIONS = {"families": ["pfb", "cdf97"], "bpp": (0.5, 1, 2)}


@pytest.fixture(scope="module")
def fit():
    return fit_bank("auto", MIXED, **OPTIONS)


def curve(image, bank):
    files = [encode(image, bpp=rate, bank=bank) for rate in OPTIONS["bpp"]]
    return [(len(file), -10 * np.log10(np.mean((decode(file) - image.astype(float)) ** 2))) for file in files]


def test_the_figures_are_those_of_real_files_made_with_the_saved_design(fit, tmp_path):
    fit.bank.save(tmp_path / "best.json")
    assert (fit.fitted_on, fit.held_out) == (["bytes", "holed", "colour"], ["floats", "words"])
    changes = [bd_rate(curve(MIXED[n], "cdf97"), curve(MIXED[n], tmp_path / "best.json")).percent for n in fit.held_out]
    assert list(fit.chosen.held_out.values()) == pytest.approx(changes) and max(changes) < -10
    low, high = stats.ttest_1samp(changes, 0).confidence_interval()
    assert fit.chosen.interval == pytest.approx((max(low, -100), high))
    assert decompose(np.zeros((900, 900)), tmp_path / "best.json").levels == fit.bank.default_levels
    assert len(fit.runners_up) == 2 and all(each.change is not None for each in fit.runners_up)


def stop_at(name):
    def progress(stage, total):
        if stage.startswith(name):
            raise KeyboardInterrupt
        return nullcontext(lambda amount: None)

    return progress


def test_the_choice_is_repeatable_and_owes_nothing_to_the_held_out_images(fit):
    others = {**MIXED, "floats": data.camera()[:64, 200:264], "words": data.brick()[:64, :64]}
    again = fit_bank("auto", others, progress=stop_at("Measuring"), **OPTIONS)
    assert again.bank == fit.bank
    assert again.interrupted and again.chosen.change is None


@pytest.mark.parametrize(("stage", "name"), [("Searching", "cdf97"), ("Coding", "fitted")])
def test_ctrl_c_keeps_the_best_so_far(stage, name):
    early = fit_bank("auto", {"a": SECTIONS[0], "b": SECTIONS[1]}, progress=stop_at(stage), **OPTIONS)
    assert (early.interrupted, early.bank.name) == (True, name)


def test_a_spent_budget_gives_cdf97_and_says_why():
    early = fit_bank("auto", MIXED, seconds=1e-6)
    assert early.bank == load_bank("cdf97") and "time ran out" in early.notes[0]


def test_cdf97_is_returned_for_photographs():
    photos = {"man": data.camera()[60:156, 180:276], "woman": data.astronaut()[60:156, 180:276, 1]}
    plain = fit_bank("auto", photos, families=["qqmf", "pqmf"], max_error=8)
    assert plain.bank == load_bank("cdf97") and "Nothing reliably beats cdf97" in plain.verdict
    assert all(each.change > -2 for each in plain.runners_up)


@pytest.mark.parametrize(
    ("changes", "reliable"),
    [([-45, -10, -30], True), ([-1, -1.5, -1], False), ([-20, 3, 1, 2], False), ([-9, -8, -12, -7, -10, 1], True)],
)
def test_a_saving_must_be_large_enough_and_shared(changes, reliable):
    assert is_reliable(changes) == reliable


def test_a_narrow_range_of_rates_is_widened():
    assert make_target(1, None).bpp == pytest.approx((3**-0.5, 1, 3**0.5))
    assert make_target([2, 0.5], None).bpp == (0.5, 1, 2)


def test_the_search_gives_each_axis_its_own_channels_and_costs_the_trees_that_it_builds():
    generator, rows = np.random.default_rng(0), np.arange(128)[:, None]
    # Long waves down the columns, which change abruptly from one column to the next.
    rates, phases = generator.uniform(0.3, 2.8, (2, 1, 72))
    image = (20 * np.sin(rates * rows + 9 * phases)).astype(np.float32)
    search = Search([image], [1e-3], FAMILIES)
    search.run(lambda: None)
    down, across = search.ranked()[0][0].split.bank.decimation
    assert down >= 4 * across

    reference = estimate_cost(decompose(image, "cdf97"), 1)
    for structure in search.ranked()[::8]:
        whole = estimate_cost(decompose(image, build(structure)), 1)
        assert reference + 1e3 * search.changes[structure] == pytest.approx(whole, rel=0.05)
