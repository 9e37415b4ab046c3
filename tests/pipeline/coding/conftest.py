import numpy as np
import pytest

from subband.pipeline.coding.v2 import tiling
from subband.pipeline.transform import workspace


@pytest.fixture
def field(rng):
    """Smooth signed floats with a little noise."""
    rows, cols = np.indices((90, 140))
    return (3 * np.sin(rows / 9 + np.cos(cols / 17)) + rng.normal(0, 0.02, rows.shape)).astype(np.float32)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "_USUAL_SIDE", 64)
    monkeypatch.setattr(tiling, "_LARGEST_WHOLE", 64)


@pytest.fixture
def large_from(monkeypatch):
    """Call it with the number of pixels over which an image is to be worked on from disk."""
    return lambda pixels: monkeypatch.setattr(workspace, "LARGE_PIXELS", pixels)
