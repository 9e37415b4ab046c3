import math

import numpy as np
import pytest
from scipy import stats

from subband.pipeline.evaluation.bd_rate import bd_rate, confidence_interval

REFERENCE = [(0.25, 28.0), (0.5, 30.5), (1, 34.0), (2, 39.0)]


def test_a_constant_saving_is_found_in_points_of_any_order():
    assert bd_rate(REFERENCE, [(0.7 * rate, psnr) for rate, psnr in REFERENCE[::-1]]).percent == pytest.approx(-30)


def test_only_the_overlap_counts():
    # log₂ rate is (PSNR − 30)/4 on one and (PSNR − 32)/2 on the other; from 33 to 38 dB they differ by 3/8 on average.
    delta = bd_rate([(2 ** ((p - 30) / 4), p) for p in (30, 35, 38)], [(2 ** ((p - 32) / 2), p) for p in (33, 36, 44)])
    assert (delta.percent, delta.low_db, delta.high_db) == pytest.approx((100 * (2**0.375 - 1), 33, 38))


@pytest.mark.parametrize("curve", [[(1, 40), (2, 44)], [(1, 30)], [(1, 30), (1, 30)], [(1, 30), (2, math.inf)], []])
def test_no_figure_without_an_overlap(curve):
    assert bd_rate(REFERENCE, curve) is None


def test_a_point_that_costs_more_for_less_is_left_out():
    assert bd_rate(REFERENCE, [*REFERENCE, (4, 38.5)]).percent == pytest.approx(0)


def test_the_interval_is_repeatable_and_near_students(rng):
    values = rng.normal(-20, 5, 200)
    interval = confidence_interval(values)
    assert interval == confidence_interval(values[::-1])
    assert interval == pytest.approx(stats.t.interval(0.95, 199, np.mean(values), stats.sem(values)), abs=0.04)
    assert confidence_interval([1.0]) is None
