import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

from subband.filters import DirectionalTree, Split, Tree, load_bank, preset_names
from subband.pipeline import coding_gain_db, decompose, reconstruct

MIXED = Tree(["qqmf", Split("cdf53", {3: "pqmf"}), "pywt:db2", "allpass"], name="mixed")
BANKS = [*map(load_bank, [*preset_names(), "pywt:db4", "pywt:bior3.3"]), MIXED, DirectionalTree("qqmf", 16)]
CRITICAL = [bank for bank in BANKS if bank.name != "complementary"]
BOUNDARIES = ["symmetric", "periodic"]


def every(banks):
    return pytest.mark.parametrize("bank", banks, ids=lambda bank: bank.name)


@every(BANKS)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_exact_synthesis_returns_any_shape(rng, bank, boundary):
    for shape in [(29, 29), (129, 255), (1, 1), (1, 9), (2, 3), (17, 8, 3)]:
        image = rng.uniform(0, 255, shape)
        back = reconstruct(decompose(image, bank, boundary=boundary))
        assert (back.shape, back.dtype) == (shape, np.float64)
        assert abs(back - image).max() < 1e-8


@every(CRITICAL)
def test_sizes_that_divide_are_critically_sampled(bank):
    image = np.zeros((192 if bank.name != "pfb-paper" else 162, 576))
    assert sum(band.size for band in decompose(image, bank, boundary="periodic").values()) == image.size
    has_margin = bank.name in ("pywt:db4", "mixed")
    assert (decompose(image, bank).redundancy > 1) == has_margin


# The blocks of a DCT do not overlap, so nothing wraps at either boundary.
@every([bank for bank in CRITICAL if bank.name != "dct8"])
def test_nothing_wraps_across_the_symmetric_boundary(bank):
    image = np.zeros((48, 768))
    image[:, :4] = 255
    leaks = []
    for boundary in BOUNDARIES:
        bands = decompose(image, bank, 1, boundary)
        del bands[1, 1]
        leaks.append(abs(reconstruct(bands)[:, -8:]).max())
    assert leaks[0] < 1e-9 < 1e-3 < leaks[1]


@pytest.mark.parametrize("name", ["allpass", "allpass-paper", "pfb", "pfb8", "cdf97", "directional"])
def test_a_constant_leaves_nothing_in_the_highpass_even_at_the_edges(name):
    bands = decompose(np.full((45, 70), 100.0), name)
    assert max(abs(band).max() for (_, channel), band in bands.items() if channel) < 1e-9


@pytest.mark.parametrize(
    ("name", "decibels"), [("qqmf-paper", 78), ("pqmf-paper", 47), ("pfb-paper", 48), ("allpass-paper", 38)]
)
def test_paper_synthesis_leaves_the_designs_error_and_the_edges_add_none(name, decibels):
    image = data.camera()[:510, :510]
    periodic, symmetric = (reconstruct(decompose(image, name, 1, boundary), "paper") for boundary in BOUNDARIES[::-1])
    assert peak_signal_noise_ratio(image, periodic, data_range=255) == pytest.approx(decibels, abs=1)
    assert np.std(symmetric - image) < 1.02 * np.std(periodic - image)
    np.testing.assert_allclose(symmetric[150:-150, 150:-150], periodic[150:-150, 150:-150], atol=1e-8)


@st.composite
def chunkings(draw):
    shape = draw(st.tuples(st.integers(8, 150), st.integers(8, 330)))
    if draw(st.booleans()):
        return shape, tuple(draw(st.integers(max(size // 8, 3), size)) for size in shape)
    bounds = [sorted(draw(st.sets(st.integers(1, size - 1), max_size=5))) for size in shape]
    return shape, tuple(tuple(np.diff([0, *cuts, size]).tolist()) for cuts, size in zip(bounds, shape, strict=True))


# One of each way in which a bank meets the edge of a tile.
TILED = ["qqmf", "pqmf", "allpass-paper", "pfb", "pfb-paper", "cdf97", "complementary", "quincunx53", "pywt:db4"]


@every([*map(load_bank, [*TILED, "directional"]), MIXED])
@settings(max_examples=5)
@given(chunking=chunkings(), boundary=st.sampled_from(BOUNDARIES), synthesis=st.sampled_from(["exact", "paper"]))
def test_tiles_change_nothing(bank, chunking, boundary, synthesis):
    image = np.random.default_rng(0).uniform(0, 255, chunking[0])
    whole, lazy = (decompose(a, bank, boundary=boundary) for a in (image, da.from_array(image, chunking[1])))
    assert all(isinstance(band, da.Array) and band.shape == whole[key].shape for key, band in lazy.items())
    for key, band in lazy.compute(scheduler="synchronous").items():
        np.testing.assert_allclose(band, whole[key], rtol=0, atol=1e-7)
    back = reconstruct(lazy, synthesis).compute(scheduler="synchronous")
    np.testing.assert_allclose(back, reconstruct(whole, synthesis), rtol=0, atol=1e-7)


def test_lazy_bands_compute_nothing_and_tiles_keep_their_size():
    def refuse(block):
        raise AssertionError("computed")

    image = da.zeros((4096, 4096), chunks=512).map_blocks(refuse, meta=np.empty((0, 0)))
    assert reconstruct(decompose(image, "qqmf")).chunksize == (512, 512)
    assert reconstruct(decompose(image.rechunk(2048), "cdf97")).chunksize == (2048, 2048)


def test_a_deep_level_is_still_shared_among_workers(rng):
    image = rng.random((2048, 2048), np.float32)
    bands = decompose(da.from_array(image, 1024), "cdf97", 2)
    assert bands[1, 1].numblocks == bands[2, 1].numblocks == (2, 2)
    assert abs(reconstruct(bands).compute() - image).max() < 1e-5


def test_lazy_and_eager_bands_mix(photo):
    bands = decompose(da.from_array(photo, (50, 60, 1)), "qqmf", 3)
    bands[3, 0] = bands[3, 0].compute()
    np.testing.assert_allclose(reconstruct(bands), photo, atol=1e-8)


@pytest.mark.parametrize("name", ["qqmf", "pqmf", "allpass", "pfb", "pfb-paper", "cdf97", "pywt:db2"])
def test_float32_stays_float32(photo, name):
    bands = decompose(photo.astype(np.float32), name, boundary="periodic")
    back = reconstruct(bands)
    assert {array.dtype for array in (*bands.values(), back)} == {np.dtype(np.float32)}
    assert abs(back - photo).max() < 0.01


def test_channels_may_lie_on_any_axis(photo):
    first = decompose(np.moveaxis(photo, -1, 0), "qqmf", 2, channel_axis=0)
    np.testing.assert_array_equal(first[2, 1][1], decompose(photo[..., 1], "qqmf", 2)[2, 1])
    assert reconstruct(first).shape == (3, *photo.shape[:2])


@pytest.mark.parametrize("name", ["allpass-paper", "pfb", "pfb-paper", "cdf97", "pywt:db3"])
def test_signals(rng, name):
    samples = rng.uniform(0, 255, 1001)
    bands = decompose(samples, name)
    assert bands.levels > 2
    assert all(band.ndim == 1 for band in bands.values())
    np.testing.assert_allclose(reconstruct(bands), samples, rtol=0, atol=1e-8)


def test_default_depths_leave_the_same_lowpass():
    image = np.zeros((512, 768))
    assert {decompose(image, name).levels: name for name in ("qqmf", "cdf97")} == {10: "qqmf", 5: "cdf97"}
    assert decompose(image, "pqmf")[10, 0].shape == (16, 24)


def test_coding_gain_of_a_markov_signal_is_the_textbook_one(rng):
    samples = lfilter([1], [1, -0.95], rng.normal(size=2**17))
    # Haar's two bands have the variances 1 ± ρ.
    assert coding_gain_db(decompose(samples, "pywt:haar", 1)) == pytest.approx(-5 * np.log10(1 - 0.95**2), abs=0.1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: decompose(np.ones((40, 30)), "qqmf", 12), "40×30 is too small for 12 levels of qqmf; use --levels 8"),
        (lambda: decompose(np.ones((40, 30)), "qqmf", -1), "levels"),
        (lambda: decompose(np.ones((40, 30)), "qqmf", boundary="symetric"), "did you mean 'symmetric'"),
        (lambda: decompose(np.ones(40), "qqmf"), "1-D signal"),
        (lambda: decompose(np.ones((0, 4)), "qqmf"), "shape"),
        (lambda: decompose(np.ones((4, 4, 4, 4)), "qqmf"), "shape"),
        (lambda: decompose(np.full((8, 8), np.inf), "qqmf"), "infinite"),
        (lambda: decompose(np.full((8, 8), "a"), "qqmf"), "real or complex numbers"),
        (lambda: reconstruct({}), "what decompose returns"),
        (lambda: reconstruct(decompose(np.ones((8, 8)), "qqmf"), "causal"), "synthesis"),
        (lambda: decompose(np.ones((8, 8)), "qqmf").__setitem__((1, 1), np.ones((2, 2))), "shape"),
        (lambda: decompose(np.ones((8, 8)), "qqmf")[7, 1], "no band"),
    ],
)
def test_bad_arguments_name_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
