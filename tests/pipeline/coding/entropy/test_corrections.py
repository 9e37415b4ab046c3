import numpy as np
import pytest
from scipy import stats

from subband.pipeline.coding.v2.entropy.corrections import (
    decode_corrections,
    decode_mask,
    encode_corrections,
    encode_mask,
)

SHAPES = [(1, 1, 1), (2, 1, 50), (3, 9, 2), (2, 12, 70)]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("share", [0, 0.02, 0.3, 1])
def test_corrections_and_masks_come_back_as_in_the_plain_reference(rng, interpreted, shape, share):
    mask = rng.random(shape) < share
    values = mask * rng.choice([1, -1, 1, -1, 2, -7, 8, 300, 1 - 2**53], shape)
    streams = encode_corrections(values), encode_mask(mask)
    assert np.array_equal(decode_corrections(streams[0], shape), values)
    assert np.array_equal(decode_mask(streams[1], shape), mask)
    # The container takes an empty part for all zeros.
    assert streams[0] or not values.any()
    with interpreted():
        assert np.array_equal(decode_corrections(streams[0], shape), values)
        assert np.array_equal(decode_mask(streams[1], shape), mask)


@pytest.mark.parametrize("deviation", [0.15, 0.2, 0.3, 1.0])
def test_independent_corrections_take_their_entropy(rng, deviation):
    values = np.rint(rng.normal(0, deviation, (1, 400, 400))).astype(np.int64)
    bits = values.size * stats.entropy(np.unique(values, return_counts=True)[1], base=2)
    assert 8 * len(encode_corrections(values)) < 1.01 * bits + 100


def test_a_mask_costs_under_two_bits_for_each_sample_of_its_outline():
    rows, cols = np.indices((200, 300))
    disc = np.hypot(rows - 90, cols - 140) < 80
    assert 8 * len(encode_mask(disc[None])) < 2 * np.pi * 80 * 2
    assert len(encode_mask(np.stack([disc] * 8))) < 3 * len(encode_mask(disc[None]))


@pytest.mark.parametrize("decode", [decode_corrections, decode_mask])
def test_noise_for_a_stream_stays_within_the_arrays(rng, interpreted, decode):
    for stream in rng.bytes(9000), b"\xff" * 9000, bytes(9000):
        with pytest.raises(ValueError, match="not valid"):
            decode(stream, (2, 5, 40))
        with interpreted(), pytest.raises(ValueError, match="not valid"):
            decode(stream, (2, 5, 40))
