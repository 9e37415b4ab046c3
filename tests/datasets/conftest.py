import json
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

    def same(actual, expected):
        assert np.ma.isMaskedArray(actual) == np.ma.isMaskedArray(expected)
        np.testing.assert_array_equal(np.ma.getmaskarray(actual), np.ma.getmaskarray(expected))
        np.testing.assert_array_equal(np.ma.filled(actual, 0), np.ma.filled(expected, 0), strict=True)

    def check(path, expected, axes=None):
        stack = axes is not None
        image = read_image(path, stack=stack)
        same(image.pixels, expected)
        assert image.pixels.flags.writeable
        assert image_shape(path, stack=stack) == expected.shape
        assert image.axes == (axes or "YXS"[: expected.ndim])
        assert json.loads(json.dumps(image.metadata, allow_nan=False)) == image.metadata
        lazy = read_image(path, stack=stack, lazy=True)
        same(lazy.pixels.compute(scheduler="synchronous"), expected)
        assert (lazy.peak, lazy.has_alpha) == (image.peak, image.has_alpha)
        reader = pickle.loads(pickle.dumps(open_image(path, stack=stack).pixels))
        for window in np.s_[1:19, 3:18], np.s_[-4:, -3:], np.s_[2:5, :], np.s_[:1, 7:7], np.s_[-1, ..., ::-2]:
            same(reader[window], expected[window])
        return image

    return check
