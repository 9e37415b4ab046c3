"""FIR banks against `ndimage.convolve` sampled on the lattice."""

import dask.array as da
import numpy as np
import pytest
import pywt
from scipy import fft, ndimage, signal

from subband.filters import DirectionalTree, FirBank, Split, Tree, load_bank
from subband.pipeline import decode, decompose, encode, reconstruct

QUINCUNX = np.array([[1, -1], [1, 1]])
BOUNDARIES = ["periodic", "symmetric"]


def on_lattice(matrix, shape, coset=(0, 0)):
    coordinates = np.tensordot(np.linalg.inv(matrix), np.indices(shape) - np.reshape(coset, (2, 1, 1)), 1)
    return np.isclose(coordinates, coordinates.round()).all(axis=0)


def convolved(image, kernel, basis=((1, 0), (0, 1))):
    """Circular convolution with each tap moved from m to basis·m."""
    places = (np.argwhere(np.ones(kernel.shape)) - np.floor_divide(kernel.shape, 2)) @ np.transpose(basis)
    return sum(tap * np.roll(image, place, (0, 1)) for tap, place in zip(kernel.ravel(), places, strict=True))


def random_bank(seed):
    """A random mixture of the cosets, with random taps added that leave it invertible, but not by finite filters."""
    rng, count = np.random.default_rng(seed), 2 + seed % 4
    while round(abs(np.linalg.det(matrix := rng.integers(-3, 4, (2, 2))))) != count:
        pass
    cosets = []
    for point in sorted(np.argwhere(np.ones((5, 5))) - 2, key=lambda point: point @ point):
        if not any(on_lattice(matrix, (1, 1), point - other).all() for other in cosets):
            cosets.append(point)
    kernels = []
    for row in np.linalg.qr(rng.normal(size=(count, count)))[0]:
        kernel = rng.normal(size=rng.integers(5, 8, 2)) * 0.002
        kernel[*(np.array(cosets) + np.floor_divide(kernel.shape, 2)).T] += row
        kernels.append(kernel)
    return FirBank(kernels, matrix), rng


def mcclellan(wavelet):
    """A symmetric 1-D pair with cos ω replaced by (cos ω₁ + cos ω₂)/2, and the highpass on the other coset."""
    kernels, diamond = [], np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4
    for taps in (np.trim_zeros(np.array(taps)) for taps in pywt.Wavelet(wavelet).filter_bank[:2]):
        half = taps[len(taps) // 2 :]
        kernel = np.zeros((1, 1))
        for index, power in enumerate(np.polynomial.chebyshev.cheb2poly([half[0], *(2 * half[1:])])[::-1]):
            kernel = signal.convolve2d(kernel, diamond) if index else kernel
            kernel[index, index] += power
        kernels.append(kernel)
    return FirBank([kernels[0], np.pad(kernels[1], ((0, 0), (0, 2)))], QUINCUNX)


def cosine_modulated(count, window):
    n, k = np.arange(len(window)) + 0.5, np.arange(count)[:, None] + 0.5
    return np.sqrt(2 / count) * window * np.cos((n + count / 2) * k * np.pi / count)


DCT = fft.dct(np.eye(4), axis=0, norm="ortho")
MLT = cosine_modulated(4, np.sin((np.arange(8) + 0.5) * np.pi / 8))
NEAR_PERFECT = signal.firwin(12, 0.56) * np.sqrt(2) * [[1] * 12, [1, -1] * 6]


@pytest.mark.parametrize("seed", range(12))
def test_periodic_bands_are_the_convolution_on_the_lattice(seed):
    bank, rng = random_bank(seed)
    image = rng.normal(size=np.multiply(bank.channel_count**2, (2, 3)) if seed % 4 < 3 else (25, 50))
    first, both = (decompose(image, bank, levels, "periodic") for levels in (1, 2))
    lowpass, matrix = ndimage.convolve(image, bank.analysis[0], mode="wrap"), bank.sampling
    for channel, kernel in enumerate(bank.analysis):
        expected = ndimage.convolve(image, kernel, mode="wrap")[on_lattice(matrix, image.shape)]
        np.testing.assert_allclose(first[1, channel].ravel(), expected, atol=1e-12)
        expected = convolved(lowpass, kernel, matrix)[on_lattice(matrix @ matrix, image.shape)]
        np.testing.assert_allclose(both[2, channel].ravel(), expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_any_size_comes_back_and_tiles_equal_the_whole(seed):
    bank, rng = random_bank(seed)
    image, boundary = rng.uniform(0, 255, rng.integers(26, 70, 2)), BOUNDARIES[seed // 4 % 2]
    bands = decompose(image, bank, 2, boundary)
    np.testing.assert_allclose(reconstruct(bands), image, rtol=0, atol=1e-8)
    if seed < 8:
        tiled = decompose(da.from_array(image, (23, 31)), bank, 1, boundary)
        whole = decompose(image, bank, 1, boundary)
        for key, band in tiled.compute(scheduler="synchronous").items():
            np.testing.assert_allclose(band, whole[key], rtol=0, atol=1e-9)
        np.testing.assert_allclose(reconstruct(tiled).compute(scheduler="synchronous"), image, rtol=0, atol=1e-8)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_four_quincunx_levels_quarter_each_side(rng, boundary):
    image = rng.uniform(0, 255, (256, 256))
    bands = decompose(image, mcclellan("bior4.4"), 4, boundary)
    assert (bands[4, 0].shape, bands.redundancy) == ((64, 64), 1)
    np.testing.assert_allclose(reconstruct(bands), image, rtol=0, atol=1e-8)


def test_symmetric_kernels_give_the_bands_of_the_mirrored_image(rng):
    bank, image = mcclellan("bior2.2"), rng.normal(size=(12, 20))
    low, high = bank.analysis[0], bank.analysis[1][:, :-2]
    bands, even = decompose(image, bank, 2), on_lattice(QUINCUNX, image.shape)
    np.testing.assert_allclose(bands[1, 1].ravel(), ndimage.convolve(image, high, mode="mirror")[~even], atol=1e-12)
    lowpass = np.pad(ndimage.convolve(image, low, mode="mirror"), 4, "reflect")
    np.testing.assert_allclose(bands[2, 0], convolved(lowpass, low, QUINCUNX)[4:-4:2, 4:-4:2], atol=1e-12)


SEPARABLE = {
    "9/7": pywt.Wavelet("bior4.4").filter_bank[:2],
    "even": pywt.Wavelet("bior3.3").filter_bank[:2],
    "db2": pywt.Wavelet("db2").filter_bank[:2],
    "dct": DCT,
    "mlt": MLT,
    "near-perfect": NEAR_PERFECT,
}


@pytest.mark.parametrize("taps", SEPARABLE.values(), ids=SEPARABLE)
def test_taps_run_along_both_axes_and_need_no_margin(rng, taps):
    bank, count, image = FirBank(taps, len(taps)), len(taps), rng.uniform(0, 255, (48, 32))
    bands = decompose(image, bank, 1, "periodic")
    for i, j in np.ndindex(count, count):
        expected = convolved(image, np.outer(taps[i], taps[j]))[::count, ::count]
        np.testing.assert_allclose(bands[1, i * count + j], expected, atol=1e-10)
    np.testing.assert_allclose(reconstruct(bands), image, rtol=0, atol=1e-8)
    assert decompose(image, bank, 1).redundancy == 1
    for samples in (image[:37, :21], rng.uniform(0, 255, 9001), rng.uniform(0, 255, (1300, 5))):
        np.testing.assert_allclose(reconstruct(decompose(samples, bank)), samples, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "taps", [DCT[:, ::-1], [np.outer(a, b)[::-1, ::-1] for a in DCT for b in DCT]], ids=["1-D", "2-D"]
)
def test_a_block_transform_is_brought_onto_the_blocks(rng, taps):
    image = rng.normal(size=(12, 16))
    bands, expected = (
        decompose(image, FirBank(taps, 4), 1),
        fft.dctn(image.reshape(3, 4, 4, 4), axes=(1, 3), norm="ortho"),
    )
    for i, j in np.ndindex(4, 4):
        np.testing.assert_allclose(bands[1, 4 * i + j], expected[:, i, :, j], atol=1e-12)


def test_the_taps_of_the_9_7_wavelet_give_the_bands_of_its_lifting_form(rng):
    (low, high), image = SEPARABLE["9/7"], rng.normal(size=(16, 24))
    expected = decompose(image, "cdf97", 2)
    for key, band in decompose(image, FirBank([low, np.negative(high)]), 2).items():
        np.testing.assert_allclose(band, expected[key], atol=1e-9)


def test_overlapping_even_kernels_are_mirrored_between_blocks(rng):
    taps, image = SEPARABLE["even"], rng.normal(size=(10, 14))
    bands = decompose(image, FirBank([np.outer(a, b) for a in taps for b in taps], 2), 2)
    for key, band in decompose(image, "pywt:bior3.3", 2).items():
        np.testing.assert_allclose(bands[key], band, atol=1e-12)
    np.testing.assert_allclose(reconstruct(bands), image, atol=1e-12)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("name", ["db3", "bior4.4"])
def test_paper_synthesis_uses_the_given_filters_less_their_delay(rng, name, boundary):
    filters, image = np.array(pywt.Wavelet(name).filter_bank), rng.normal(size=(20, 24))
    for synthesis, gain in ((None, 1), (filters[2:], 1), (2 * filters[2:], 4)):
        bands = decompose(image, FirBank(filters[:2], 2, synthesis), 1, boundary)
        np.testing.assert_allclose(reconstruct(bands, "paper"), gain * image, atol=1e-9)
        np.testing.assert_allclose(reconstruct(bands), image, atol=1e-11)


def test_a_near_perfect_bank_keeps_its_ripple_under_paper_synthesis(rng):
    samples, w = rng.normal(size=64), 2 * np.pi * np.fft.fftfreq(64)
    power = sum(abs(signal.freqz(taps, worN=w)[1]) ** 2 for taps in NEAR_PERFECT)
    expected = np.fft.ifft(np.fft.fft(samples) * power / power.mean()).real
    restored = reconstruct(decompose(samples, FirBank(NEAR_PERFECT), 1, "periodic"), "paper")
    np.testing.assert_allclose(restored, expected, atol=1e-12)
    assert abs(restored - samples).max() > 1e-3


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("sampling", [2, "quincunx"])
def test_a_bank_with_no_stable_inverse_says_so_and_runs_with_paper(sampling, boundary):
    taps = np.array([[1, 2, 1], [-1, 2, -1]]) / 4
    bank = FirBank(taps if sampling == 2 else taps[:, None], sampling, name="mine")
    bands = decompose(np.ones((16, 16)), bank, 1, boundary)
    assert not bank.has_stable_inverse
    with pytest.raises(ValueError, match=r"mine has no stable inverse.*paper"):
        reconstruct(bands)
    with pytest.raises(ValueError, match="no stable inverse"):
        bank.check_inverse()
    assert np.isfinite(reconstruct(bands, "paper")).all()


def test_the_impulse_responses_of_qqmf_give_its_bands_at_every_level(rng):
    qqmf, image = load_bank("qqmf"), rng.normal(size=(24, 32))
    w = 2 * np.pi * np.fft.fftfreq(64)
    low, high = np.fft.fftshift(np.fft.ifft2(qqmf.response(w[:, None], w)).real, axes=(1, 2))
    bank = FirBank([np.roll(low, -1, axis=1), high], [[-1, 1], [1, 1]], cosets=[(0, 0), (0, 1)])
    expected = decompose(image, qqmf, 3, "periodic")
    for key, band in decompose(image, bank, 3, "periodic").items():
        np.testing.assert_allclose(band, expected[key], atol=1e-6)


def test_fan_filters_part_directions_in_a_tree():
    bank, (rows, cols) = mcclellan("bior4.4"), np.indices((64, 64)) * 2 * np.pi / 64
    np.testing.assert_allclose(bank.fan().response(0.4, 1.1), bank.response(0.4 + np.pi, 1.1))
    for down, across in [(24, 6), (24, -18), (-6, 24), (18, 24)]:
        image, strongest = np.cos(down * rows + across * cols), []
        for fan in (bank, "qqmf"):
            bands = decompose(image, DirectionalTree(fan, 8), boundary="periodic")
            strongest.append(max(bands, key=lambda key, bands=bands: np.sum(bands[key] ** 2)))
            np.testing.assert_allclose(reconstruct(bands), image, atol=1e-10)
        assert strongest[0] == strongest[1]


def test_fir_banks_mix_with_others_and_are_coded(photo):
    five, quincunx = random_bank(3)[0], mcclellan("bior2.2")
    tree = Tree([Split(quincunx, {1: quincunx.fan()}), "qqmf", Split(FirBank(DCT), {5: five})])
    image = photo[:70, :90, 0]
    np.testing.assert_allclose(reconstruct(decompose(image, tree, 3)), image, rtol=0, atol=1e-8)
    for bank in (tree, five):
        assert abs(decode(encode(image, step=0.5, bank=bank)) - image.astype(int)).max() <= 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[[1]]] * 3, "quincunx"), "takes 2 filters, not 3"),
        (([[[1]]] * 2, [[1, 2], [2, 4]]), "singular"),
        (([[[1]]] * 2, [[1.5, 0], [0, 2]]), "whole numbers"),
        (([[[1]]] * 2, [[1000, 0], [0, 1000]]), "determinant; the limit is 64"),
        (([[[1]]] * 2, [[1, 10**9], [0, 2]]), "entry; the limit is 64"),
        (([[[1]]] * 2, "quincux"), "did you mean 'quincunx'"),
        (([[[1]]] * 2,), "need a sampling matrix"),
        (([[1, 1], [1, -1]], "quincunx"), "give 2-D kernels"),
        (([[1, 1], [[1, -1]]], 2), "mixes"),
        (([[1, 1], [0, 0]], 2), "filter 1 is zero"),
        (([[1, np.nan], [1, 0]], 2), "NaN"),
        (([np.ones(2000)] * 2, 2), "the limit is 1025"),
        (([np.ones((1000, 1000))] * 2, "quincunx"), "the limit is 1,048,576"),
        (([[1]] * 65, 65), "the limit is 64"),
        (([[1, 1], [1, -1]], 2, [[1]] * 3), "synthesis must be 2 filters"),
    ],
)
def test_bad_filters_are_refused_with_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        FirBank(*arguments)
