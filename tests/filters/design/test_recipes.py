import json

import numpy as np
import pytest

from subband.filters import design_allpass, design_complementary
from subband.filters.design.recipes import check_recipe, design_bank


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ({"orders": 3}, "'family' is one of"),
        ({"family": "qmf"}, "unknown family 'qmf'; did you mean"),
        ({"family": "qqmf", "order": 3}, "'order'; did you mean 'orders'"),
        ({"family": "qqmf", "method": "minmax"}, "did you mean 'minimax'"),
        ({"family": "qqmf", "orders": (7, 800)}, "N must be from 1 to 16, not 800"),
        ({"family": "qqmf", "orders": (1, 2, 3)}, "orders: expected one value or two"),
        ({"family": "qqmf", "orders": True}, "orders: expected a number"),
        ({"family": "qqmf", "orders": 2.5}, "orders: expected a valid integer"),
        ({"family": "qqmf", "passband_edge": "1.1pi"}, "overlap"),
        ({"family": "qqmf", "passband_edge": float("nan")}, "passband_edge"),
        ({"family": "qqmf", "passband_edge": "wide"}, "multiple of π"),
        ({"family": "qqmf", "weight": 10}, "weight has no effect on the minimax method; it applies to paper"),
        ({"family": "qqmf", "method": "coding-gain", "spectrum": {"slop": 1}}, "spectrum.slop"),
        ({"family": "pqmf", "band_edges": (1, 4)}, "overlap"),
        ({"family": "allpass", "passband_edge": "0.6pi"}, "overlap"),
        ({"family": "allpass", "vanishing_moments": 13}, "at most 11"),
        ({"family": "allpass", "bits": 1}, "bits"),
        ({"family": "pfb", "lengths": 30}, "16, 32, 48"),
        ({"family": "pfb", "channels": 1000}, "from 2 to 32"),
        ({"family": "pfb", "separable": False}, "applies to paper"),
        ({"family": "complementary", "stopband_edges": (2, 2)}, "overlap"),
        ({"family": "complementary", "stopband_edges": "2.5pi"}, "no stopband"),
    ],
)
def test_a_wrong_recipe_is_refused_with_its_cause(recipe, message):
    for function in (check_recipe, design_bank):
        with pytest.raises(ValueError, match=message):
            function(recipe)


@pytest.mark.parametrize("edge", ["0.25pi", "pi/4", "0.25 * π", np.float64(np.pi / 4), str(np.pi / 4)])
def test_frequencies_are_stored_as_radians(edge):
    recipe = design_allpass(method="paper", orders=np.array([2, 1]), passband_edge=edge).recipe
    assert json.loads(json.dumps(recipe)) == {
        "family": "allpass",
        "method": "paper",
        "orders": [2, 1],
        "passband_edge": pytest.approx(np.pi / 4),
        "grid": None,
    }


def test_demands_that_cannot_be_met_are_refused():
    with pytest.raises(ValueError, match=r"phase_error_cap of 0\.2 rad cannot be met"):
        design_allpass(orders=(1, 0), vanishing_moments=3, phase_error_cap=0.2)
    with pytest.raises(ValueError, match="attenuation_db of 120 cannot be met"):
        design_complementary(orders=(1, 2), attenuation_db=120)
