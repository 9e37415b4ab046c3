import numpy as np
import pytest

from subband.pipeline import decompose
from subband.pipeline.transform import eager


@pytest.mark.parametrize("bank", ["pfb", "pfb8", "qqmf", "allpass", "cdf97", "pywt:bior3.3"])
def test_the_first_and_last_periods_can_be_synthesised_alone(rng, bank):
    image = rng.normal(size=(16, 208))
    bands = decompose(image, bank, 1)
    stage = bands.plan.stages[()]
    for cols in ((0, stage.bank.period[1]), (208 - stage.bank.period[1], 208)):
        part = eager.synthesise(stage, list(bands.values()), ((0, 16), cols), (), "exact")
        np.testing.assert_allclose(part, image[:, slice(*cols)], atol=1e-10)
