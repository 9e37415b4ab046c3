from contextlib import suppress

import numpy as np
import pytest
from scipy import ndimage, signal, stats

from subband.pipeline import decompose
from subband.pipeline.coding.v2.entropy import distribution, least_squares, network
from subband.pipeline.coding.v2.entropy.hierarchy import BandHierarchy
from subband.pipeline.coding.v2.entropy.layout import lay_out
from subband.pipeline.coding.v2.entropy.tile import LARGEST_INDEX, MODES, TileSettings, decode_tile, encode_tile


def as_tile(pixels, bank, levels):
    """The layout of an image of (rows, cols, planes), and its coefficients as whole numbers."""
    bands = decompose(pixels.astype(float), bank, levels, "symmetric", channel_axis=2)
    layout = lay_out(BandHierarchy(bands.plan), ((0, pixels.shape[0]), (0, pixels.shape[1])), pixels.shape[2])
    buffer = np.zeros(layout.size)
    for number, key in enumerate(layout.keys):
        layout.views(buffer, number)[...] = np.rint(np.moveaxis(bands[key], 2, 0))
    return layout, buffer


def in_two_layers(layout, mode, effort, step):
    return TileSettings(mode, effort, step, sorted({1, len(layout.keys)}))


def bits_and_error(layout, buffer, mode, step, effort=0):
    """For each coefficient."""
    coded = encode_tile(layout, buffer, TileSettings(mode, effort, step, [len(layout.keys)]))
    count = layout.units["rows"] @ layout.units["cols"]
    return 8 * len(coded.streams[0]) / count, np.sum((coded.restored - buffer) ** 2) / count


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("bank", "levels"), [("cdf97", 0), ("cdf97", 4), ("qqmf", 5), ("pfb8", 1)])
def test_a_decoder_restores_what_the_encoder_said(photo, bank, levels, mode):
    layout, buffer = as_tile(photo, bank, levels)
    for effort, step in enumerate((40, 3)):
        settings = in_two_layers(layout, mode, effort, step)
        coded = encode_tile(layout, buffer, settings)
        assert np.array_equal(decode_tile(layout, coded.streams, settings), coded.restored)
        assert abs(coded.restored - buffer).max() <= (0 if mode == "lossless" else 2 * step)
        assert abs(coded.band_bits.sum() - 8 * sum(map(len, coded.streams))) <= 32
        coarse = decode_tile(layout, coded.streams[:1], settings)
        assert np.array_equal(layout.views(coarse, 0), layout.views(coded.restored, 0))
        assert np.count_nonzero(coarse) == np.count_nonzero(layout.views(coarse, 0))


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 70, 2), (70, 1, 4), (3, 17, 8)], ids=str)
def test_the_largest_numbers_come_back_in_any_shape(rng, shape):
    pixels = rng.choice([0, 0, 0, 1, -1, 2**31, LARGEST_INDEX - 1, 1 - LARGEST_INDEX], shape)
    layout, buffer = as_tile(pixels, "cdf53", 0)
    for mode in MODES:
        settings = in_two_layers(layout, mode, 1, 1.0)
        restored = decode_tile(layout, encode_tile(layout, buffer, settings).streams, settings)
        assert abs(restored - buffer).max() <= (0 if mode == "lossless" else 2)


@pytest.mark.parametrize("value", [np.nan, np.inf, -LARGEST_INDEX])
def test_a_coefficient_that_is_too_large_is_refused(value):
    layout, buffer = as_tile(np.zeros((2, 2, 1)), "cdf53", 0)
    layout.views(buffer, 0)[...] = value
    with pytest.raises(ValueError, match="too large"):
        encode_tile(layout, buffer, in_two_layers(layout, "trellis", 0, 1.0))


@pytest.mark.parametrize("effort", [0, 1])
def test_gaussian_noise_is_coded_near_its_rate_distortion_function(rng, effort):
    """A uniform quantiser is 0.254 bits from it, and the trellis should make up most of that."""
    layout, buffer = as_tile(np.zeros((256, 256, 1)), "cdf97", 2)
    for number in range(len(layout.keys)):
        band = layout.views(buffer, number)
        band[...] = rng.normal(0, 8, band.shape)
    for mode, least, most in ("scalar", 0.24, 0.32), ("trellis", 0.02, 0.254 / 2):
        bits, error = bits_and_error(layout, buffer, mode, 2.0, effort)
        assert least < bits - np.log2(8**2 / error) / 2 < most


@pytest.mark.parametrize(("shape", "law"), [(0, stats.t(2, scale=0.5**0.5)), (1, stats.logistic(scale=0.5))])
def test_the_stored_tails_are_those_of_known_laws(shape, law):
    tails = network.trained_priors(0).tails.reshape(distribution.SHAPES, -1) / distribution.MASS
    knots = np.arange(distribution.KNOTS + 1) / 2**distribution.KNOT_BITS
    np.testing.assert_allclose(tails[shape << distribution.SHAPE_BITS], law.sf(knots), atol=1e-6)
    assert (np.diff(tails) <= 0).all()


def test_a_plane_that_repeats_another_costs_little(photo):
    one, two = (bits_and_error(*as_tile(photo[..., planes], "cdf97", 2), "scalar", 4)[0] for planes in ([1], [1, 1]))
    assert 2 * two < 1.5 * one


def test_an_empty_tile_costs_next_to_nothing():
    assert bits_and_error(*as_tile(np.zeros((512, 512, 1)), "cdf97", 5), "trellis", 1.0)[0] < 0.002


def test_the_fit_finds_the_recursion_that_made_an_image(rng):
    pixels = signal.lfilter([1], [1, -1.5, 0.75], signal.lfilter([1], [1, -1], rng.normal(0, 50, (120, 120)), 0), 1)
    weights = least_squares.fit_predictors(pixels[None])[0, :16].reshape(4, 4) / 2**20
    expected = [[0, 0, -0.75, 1.5], [-1.5, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0.75]]
    np.testing.assert_allclose(weights, expected, atol=0.07)


def test_fitted_weights_shrink_a_smooth_image(rng, monkeypatch):
    layout, buffer = as_tile(ndimage.gaussian_filter(rng.normal(0, 10_000, (128, 128, 1)), 3), "cdf53", 0)
    fitted, _ = bits_and_error(layout, buffer, "lossless", 1.0)
    monkeypatch.setattr(least_squares, "_LEAST_AREA", np.inf)
    assert fitted < 0.97 * bits_and_error(layout, buffer, "lossless", 1.0)[0]


@pytest.mark.parametrize(
    ("bank", "levels", "shape", "mode", "effort", "step"),
    [
        ("cdf97", 2, (6, 70, 1), "trellis", 0, 30),
        ("qqmf", 3, (6, 8, 3), "trellis", 1, 3),
        ("pfb", 1, (8, 8, 1), "scalar", 0, 1e-9),
        ("cdf53", 0, (16, 16, 1), "lossless", 0, 1),
    ],
)
def test_the_kernel_matches_its_plain_reference(
    photo, interpreted, monkeypatch, bank, levels, shape, mode, effort, step
):
    monkeypatch.setattr(least_squares, "_LEAST_AREA", 1)
    layout, buffer = as_tile(photo[tuple(map(slice, shape))], bank, levels)
    settings = in_two_layers(layout, mode, effort, step)
    coded = encode_tile(layout, buffer, settings)
    with interpreted():
        assert encode_tile(layout, buffer, settings).streams == coded.streams
        assert np.array_equal(decode_tile(layout, coded.streams, settings), coded.restored)


@pytest.mark.parametrize("mode", MODES)
def test_noise_for_a_stream_stays_within_the_arrays(rng, interpreted, mode):
    layout, _ = as_tile(np.zeros((2, 35, 1)), "qqmf", 2)
    settings = TileSettings(mode, 0, 1.0, [len(layout.keys)])
    for stream in rng.bytes(3000), b"\xff" * 3000, bytes(3000):
        with interpreted(), pytest.raises(ValueError, match="not valid"):
            decode_tile(layout, [stream], settings)


@pytest.mark.parametrize("mode", MODES)
def test_a_damaged_stream_is_refused_or_gives_finite_coefficients(photo, rng, mode):
    layout, buffer = as_tile(photo[:40, :50], "cdf97", 2)
    settings = TileSettings(mode, 0, 8.0, [len(layout.keys)])
    (stream,) = encode_tile(layout, buffer, settings).streams
    accepted = 0
    for place in rng.integers(len(stream) - 8, size=40):
        for damaged in stream[:place], stream[:place] + bytes([stream[place] ^ 16]) + stream[place + 1 :]:
            with suppress(ValueError):
                assert np.isfinite(decode_tile(layout, [damaged], settings)).all()
                accepted += 1
    assert accepted < 8
