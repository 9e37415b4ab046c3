import math

import pytest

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
