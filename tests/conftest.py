import logging

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from skimage import data

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Whether a test has to compile a kernel depends on the tests before it, so what it prints must not.
logging.getLogger("subband.kernels").setLevel(logging.ERROR)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(scope="session")
def photo():
    """A small colour photograph with odd sides."""
    return np.ascontiguousarray(data.astronaut()[60:189, 150:311])
