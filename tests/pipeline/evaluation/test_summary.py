import math

import pytest
from scipy import stats

from subband.pipeline.evaluation.curves import OutsideCurve
from subband.pipeline.evaluation.rows import COLUMNS
from subband.pipeline.evaluation.summary import summarise


def curve(series, image, gain_db, rates=(0.5, 1, 2)):
    """Rows on a line of 6 dB for each doubling of the rate, so that a gain of 6 dB halves the rate."""
    fixed = dict.fromkeys(COLUMNS) | {"series": series, "image": image, "status": "ok", "bytes": 1000}
    return [
        fixed | {"setting": f"{r} bpp", "target_bpp": r, "bpp": r, "psnr_db": 30 + gain_db + 6 * math.log2(r)}
        for r in rates
    ]


def test_bd_rate_is_taken_for_each_image_and_then_averaged():
    gains = {"anchor": (0, 0, 0), "good": (6, 0, 40), "poor": (-6, -6, -6), "apart": (20, 20, 20)}
    rows = [row for name in gains for image, gain in enumerate(gains[name]) for row in curve(name, image, gain)]
    good, anchor, poor, apart = summarise(rows, list(gains), "anchor").lines
    assert [(line.series, line.rank) for line in (good, anchor, apart)] == [("good", 1), ("anchor", 2), ("apart", None)]
    assert (good.bd_rate.percent, poor.bd_rate.percent) == pytest.approx((-25, 100))
    assert (good.bd_rate.images, good.bd_rate.apart, apart.bd_rate.apart) == (2, 1, 3)


def test_a_stored_design_counts_in_the_rate_and_is_also_shown_left_out():
    rows = curve("anchor", "a", 0) + [row | {"design_bytes": 100} for row in curve("mine", "a", 0)]
    (rate,) = (line.bd_rate for line in summarise(rows, ["anchor", "mine"], "anchor").lines if line.bd_rate)
    assert (rate.percent, rate.percent_without_design) == pytest.approx((0, -10))


def test_failing_on_the_hard_image_earns_no_better_rank():
    points = [("steady", "easy", 10), ("steady", "hard", 0), ("flaky", "easy", 9)]
    rows = [row for point in points for row in curve(*point, rates=[1])]
    assert summarise(rows, ["flaky", "steady"], "flaky").scores == {"steady": 40, "flaky": 39}


def lines_of(rows, reference, **options):
    summary = summarise(rows, list(dict.fromkeys(row["series"] for row in rows)), reference, **options)
    return summary, {line.series: line for line in summary.lines}


def test_an_exact_image_leaves_every_series_mean():
    points = [("better", "drawing", math.inf), ("better", "photo", 2), ("worse", "drawing", 30), ("worse", "photo", 0)]
    summary, lines = lines_of([row for point in points for row in curve(*point, rates=[1])], "worse")
    assert summary.scores == {"better": 32, "worse": 30}
    means = [line.settings["1 bpp"] for line in lines.values()]
    assert [(mean.psnr_db, mean.images, mean.exact) for mean in means] == [(32, 1, 1), (30, 1, 0)]


def test_a_series_that_is_exact_throughout_comes_first():
    summary, _ = lines_of(curve("near", "a", 9, [1]) + curve("exact", "a", math.inf, [1]), "near")
    assert list(summary.scores.items()) == [("exact", math.inf), ("near", 39)]


def test_bd_rates_are_averaged_over_the_same_images():
    gains = {"anchor": (0, 0), "steady": (6, -6), "lucky": (3, -40)}
    _, lines = lines_of(
        [r for name in gains for at, gain in enumerate(gains[name]) for r in curve(name, at, gain)], "anchor"
    )
    assert list(lines) == ["steady", "lucky", "anchor"]
    assert (lines["steady"].bd_rate.percent, lines["steady"].bd_rate.images) == (pytest.approx(-50), 1)
    assert lines["steady"].bd_rate.by_image == pytest.approx({0: -50, 1: 100})


def test_a_design_is_ranked_as_if_it_were_a_preset_with_its_real_size_beside():
    mine = [row | {"equal_terms_bpp": row["bpp"], "bpp": 2 * row["bpp"]} for row in curve("mine", "a", 3)]
    summary, lines = lines_of(curve("preset", "a", 0) + mine, "preset")
    assert lines["mine"].rank == 1
    assert summary.scores["mine"] == pytest.approx(100 * (2**-0.5 - 1))
    assert lines["mine"].bd_rate.percent == summary.rankings[0].real_scores["mine"] == pytest.approx(100 * (2**0.5 - 1))


def test_another_measure_ranks_in_decibels():
    def with_ms_ssim(rows, gain_db):
        return [row | {"ms_ssim": 1 - 10 ** (-(row["psnr_db"] + gain_db - 15) / 10)} for row in rows]

    rows = with_ms_ssim(curve("anchor", "a", 0), 0) + with_ms_ssim(curve("sharp", "a", -6), 12)
    summary, lines = lines_of(rows, "anchor", measure="ms_ssim")
    assert summary.scores == pytest.approx({"sharp": -50, "anchor": 0})
    assert lines["sharp"].bd_rate_by_measure == pytest.approx({"psnr_db": 100, "ms_ssim": -50})


def test_the_paired_test_is_students(rng):
    images = rng.normal(0, 5, 8)
    gains = {"a": images + rng.normal(0.05, 0.3, 8), "b": images, "c": images - rng.normal(1, 0.3, 8)}
    summary, _ = lines_of(
        [r for name in gains for at, gain in enumerate(gains[name]) for r in curve(name, at, gain, [1])], "a"
    )
    (ranking,) = summary.rankings
    first, second, _ = ranking.scores
    assert ranking.p_values[first] == pytest.approx(stats.ttest_rel(gains["a"], gains["b"]).pvalue)
    assert ranking.p_values[second] < 0.01
    assert ranking.level_with_best == [second]


def outside(name, gains):
    points = [
        {"image": image, "bpp": r, "psnr_db": 30 + gain + 6 * math.log2(r)}
        for image, gain in gains.items()
        for r in (0.3, 3)
    ]
    return OutsideCurve(name, "file.csv", points)


@pytest.mark.parametrize("rates", [(0.5, 1, 2), (1,)])
def test_outside_curves_are_ranked_per_image_or_averaged(rates):
    rows = curve("ours", "set/a.png", 0, rates) + curve("ours", "set/b.png", 4, rates)
    curves = [outside("each", {"A": 6, "C:\\kodak\\b.bmp": 10, "other": 0}), outside("mean", {None: -4})]
    summary, lines = lines_of(rows, "ours", curves=curves)
    assert [(name, line.outside) for name, line in lines.items()] == [
        ("each", "per image"),
        ("ours", None),
        ("mean", "averaged"),
    ]
    assert list(summary.scores.values()) == pytest.approx([-50, 0, 100] if len(rates) > 1 else [38, 32, 26])
    assert [line.settings["1 bpp"].psnr_db for line in lines.values()] == pytest.approx([38, 32, 26])


def test_an_averaged_curve_can_be_the_reference():
    summary, lines = lines_of(
        curve("ours", "a", 0) + curve("ours", "b", 4), "mean", curves=[outside("mean", {None: -4})]
    )
    assert summary.scores == pytest.approx({"ours": -50, "mean": 0})
    assert lines["ours"].bd_rate.averaged


def test_bounds_and_noise_have_rankings_of_their_own():
    def row(series, image, **columns):
        return curve(series, image, 0, [1])[0] | {"target_bpp": None, "boundary": series == "bank" or None} | columns

    bound = {"setting": "max error 1", "target_max_error": 2, "max_abs_error": 1.5, "mse": 1}
    sizes = {("bank", "a"): 1, ("bank", "b"): 40, ("sperr", "a"): 8, ("sperr", "b"): 20}
    rows = [row(*key, bpp=bpp, **bound) for key, bpp in sizes.items()]
    rows += [
        row(name, "a", setting="noise 5", noise_sigma=5, psnr_db=db, bpp=None)
        for name, db in (("bank", 30), ("peer", 31))
    ]
    summary, lines = lines_of(rows, "sperr")
    assert [ranking.scores for ranking in summary.rankings] == [
        pytest.approx({"bank": -50, "sperr": 0}),
        {"peer": 31, "bank": 30},
    ]
    assert lines["sperr"].settings["max error 1"].error_over_bound == 0.75


def test_an_outside_curve_that_lacks_an_image_gets_no_mean_beside_the_others():
    rows = curve("ours", "easy", 10) + curve("ours", "hard", 0)
    _, lines = lines_of(rows, "ours", curves=[outside("part", {"easy": 4}), outside("mean", {None: 5})])
    part = lines["part"]
    assert (part.settings, part.averaged_bd_rate, part.bd_rate.images, part.bd_rate.too_few) == ({}, None, 1, 0)
    assert part.bd_rate.percent == pytest.approx(100)
    assert lines["ours"].settings["1 bpp"].images == 2
