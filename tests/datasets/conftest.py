import pickle

import numpy as np
import pytest

from subband.datasets import image_shape, open_image, read_image


@pytest.fixture
def noise():
    """Make random samples that use the whole range of an integer type, or 0 to 1."""
    rng = np.random.default_rng(0)

    def make(shape, dtype=np.uint8):
        if np.dtype(dtype).kind == "f":
            return rng.random(shape).astype(dtype)
        return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)

    return make


@pytest.fixture
def reads_as():
    """Check a file against the expected pixels: whole, through dask, and by windows of a pickled reader."""

    def check(path, expected):
        image = read_image(path)
        np.testing.assert_array_equal(image.pixels, expected, strict=True)
        assert image.pixels.flags.writeable
        assert image_shape(path) == expected.shape
        lazy = read_image(path, lazy=True)
        np.testing.assert_array_equal(lazy.pixels.compute(scheduler="synchronous"), expected, strict=True)
        assert (lazy.peak, lazy.has_alpha) == (image.peak, image.has_alpha)
        reader = pickle.loads(pickle.dumps(open_image(path).pixels))
        for window in np.s_[1:19, 3:18], np.s_[-4:, -3:], np.s_[2:5, :], np.s_[:1, 7:7]:
            np.testing.assert_array_equal(reader[window], expected[window], strict=True)
        return image

    return check
