"""The filter after synthesis."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from subband.pipeline import decode, encode
from subband.pipeline.coding.source import open_source
from subband.pipeline.coding.v2 import finishing
from subband.pipeline.coding.v2.container import Container, Section
from subband.pipeline.coding.v2.header import read_header
from subband.pipeline.coding.v2.postfilter import network
from subband.pipeline.coding.v2.postfilter.filtering import apply_postfilter, choose_strengths


def stored_strengths(data):
    with open_source(data) as source:
        file = Container(source)
        tiling = read_header(file.fields).tiling
        file.read_index(tiling.tile_count * tiling.group_count)
        return file.read(Section.POSTFILTER)


def plain_network(features):
    """The network as docs/bitstream.md describes it."""

    def layer(number, inputs):
        windows = sliding_window_view(np.pad(inputs, ((1, 1), (1, 1), (0, 0))), (3, 3), (0, 1))
        sums = np.einsum("rciyx,yxio->rco", windows, stored[f"weights{number}"].astype(np.int64))
        return (sums + stored[f"biases{number}"] + 2048).astype(np.int32).astype(np.int64) >> 12

    with np.load(network.WEIGHTS_FILE) as stored:
        hidden = layer(0, np.rint(256 * features.clip(-64, 64)).astype(np.int64).transpose(1, 2, 0))
        hidden = hidden.clip(-32768, 32767)
        scale = 256 / np.sqrt(128**2 + np.mean(hidden**2, axis=2, keepdims=True))
        hidden = (hidden.astype(np.float32) * scale.astype(np.float32)).astype(np.int64)
        for first in (1, 3, 5, 7):
            hidden = (hidden + layer(first + 1, layer(first, hidden).clip(0, 32767))).clip(-32768, 32767)
        outputs = layer(9, hidden).clip(-32768, 32767)
    rows, cols, _ = outputs.shape
    return outputs.reshape(rows, cols, 3, 2, 2).transpose(2, 0, 3, 1, 4).reshape(3, 2 * rows, 2 * cols) / 1024


@pytest.mark.parametrize(("shape", "scale"), [((1, 1), 1), ((9, 12), 0.3), ((14, 5), 3), ((6, 13), 100)])
def test_the_kernels_match_plain_sums(rng, shape, scale):
    features = rng.normal(0, scale, (16, *shape)).astype(np.float32)
    np.testing.assert_array_equal(network.estimate_errors(features), plain_network(features))


@pytest.mark.parametrize("planes", [np.s_[:], 1], ids=["colour", "grey"])
def test_it_brings_a_photograph_closer(monkeypatch, photo, planes):
    image = photo[..., planes]
    filtered = decode(data := encode(image, step=40))
    monkeypatch.setattr(finishing, "postfiltered", lambda header, values, strengths: values)
    after, before = (np.mean((back.astype(float) - image) ** 2) for back in (filtered, decode(data)))
    assert 10 * np.log10(before / after) > 0.2


@pytest.mark.parametrize(
    "options",
    [{"step": 30, "bank": "cdf97"}, {"step": 30, "fast": True}, {"max_error": 20}, {"lossless": True}],
    ids=str,
)
def test_named_banks_and_bounded_files_never_have_it(photo, options):
    assert not stored_strengths(encode(photo, **options))


def test_it_is_left_off_where_it_would_not_help(rng):
    noise = rng.normal(0, 30, (64, 64, 3))
    assert not any(choose_strengths(noise, noise + rng.normal(size=noise.shape), 4))
    assert not any(choose_strengths(noise, noise, 4))


def test_the_strengths_are_found_again(photo):
    synthesised = decode(encode(photo, step=40, bank="cdf97")).astype(float)
    assert choose_strengths(apply_postfilter(synthesised, 40, (7, 0, 15)), synthesised, 40) == (7, 0, 15)


@pytest.mark.parametrize("dtype", ["uint8", "float64"])
@pytest.mark.parametrize("boundary", ["symmetric", "periodic"])
def test_a_region_is_exactly_that_part_of_the_whole(rng, small_tiles, photo, dtype, boundary):
    data = encode(photo[:157, :139].astype(dtype), step=30, boundary=boundary)
    assert any(stored_strengths(data))
    whole = decode(data)
    for rows, cols in np.sort([[rng.choice(size + 1, 2, replace=False) for size in (157, 139)] for _ in range(6)]):
        region = slice(*rows), slice(*cols)
        np.testing.assert_array_equal(decode(data, region=region), whole[region])
    np.testing.assert_array_equal(decode(data, region=np.s_[-1:, -1:]), whole[-1:, -1:])


def test_a_window_holds_all_that_reaches_its_region(rng):
    image, region = rng.normal(0, 9, (90, 91, 3)), ((41, 48), (40, 47))
    (top, bottom), (left, right) = finishing.postfilter_window(region, ((0, 90), (0, 91)))
    part = apply_postfilter(image[top:bottom, left:right], 9, (12, 12, 12))[41 - top : 48 - top, 40 - left : 47 - left]
    np.testing.assert_array_equal(part, apply_postfilter(image, 9, (12, 12, 12))[41:48, 40:47])
