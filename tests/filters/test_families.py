"""Each family against a plain filter-then-decimate that shares no code with it."""

import dataclasses

import numpy as np
import pytest
import pywt
from scipy import signal

from subband.filters import ComplementaryPair, DirectAllpass, LatticeAllpass, PolyphaseBank, QuincunxBank, load_bank
from subband.pipeline import decompose, reconstruct


def polynomial(taps, shape, centre):
    """The DFT of taps[n, centre + m], placed at row m and column n."""
    array = np.zeros(shape)
    for (n, m), tap in np.ndenumerate(taps):
        array[(m - centre) % shape[0], n % shape[1]] += tap
    return np.fft.fft2(array)


def filtered(image, allpass):
    taps = allpass.to_direct().denominator
    denominator = polynomial(taps, image.shape, taps.shape[1] // 2)
    return np.fft.ifft2(np.fft.fft2(image) * denominator.conj() / denominator).real


def full_rate(image, bank):
    first, second = filtered(image, bank.first), np.roll(filtered(image, bank.second), 1, axis=1)
    return (first + second) / np.sqrt(2), (first - second) / np.sqrt(2)


@pytest.mark.parametrize("structure", ["lattice", "direct"])
def test_quincunx_bands_are_the_filtered_image_on_the_lattice(rng, structure):
    bank = load_bank("qqmf-paper") if structure == "lattice" else load_bank("qqmf-paper").to_direct()
    image = rng.normal(size=(40, 56))
    bands, (low, high) = decompose(image, bank, 1, "periodic"), full_rate(image, bank)
    odd = np.indices(image.shape).sum(axis=0) % 2 == 1
    np.testing.assert_allclose(bands[1, 0].ravel(), np.roll(low, -1, axis=1)[~odd], atol=1e-10)
    np.testing.assert_allclose(bands[1, 1].ravel(), high[odd], atol=1e-10)


def test_the_second_quincunx_level_is_the_same_bank_turned(rng):
    bank, image = load_bank("qqmf"), rng.normal(size=(32, 48))
    w1, w2 = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(size) for size in image.shape), indexing="ij")
    spectrum = np.fft.fft2(image) * bank.response(w1, w2)[0] * bank.response(w1 - w2, w1 + w2)[1]
    expected = np.roll(np.fft.ifft2(spectrum).real, -1, axis=1)[1::2, 1::2]
    np.testing.assert_allclose(decompose(image, bank, 2, "periodic")[2, 1], expected, atol=1e-10)


def test_parallelogram_bands_are_the_filtered_image_on_every_other_column(rng):
    bank, image = load_bank("pqmf-paper"), rng.normal(size=(37, 56))
    bands = decompose(image, bank, 1, "periodic")
    for channel, expected in enumerate(full_rate(image, bank)):
        np.testing.assert_allclose(bands[1, channel], expected[:, 1::2], atol=1e-10)


@pytest.mark.parametrize("count", range(1, 10))
def test_the_direct_form_takes_any_number_of_taps_along_rows_and_columns(rng, count):
    taps, image = np.zeros((5, 17)), rng.normal(size=(150, 24))
    taps[0, 8:17][:count], taps[2, 3 : 3 + count], taps[4, -count:] = rng.uniform(-0.2, 0.2, (3, count)) / count
    taps[0, 8] = 1
    bank = dataclasses.replace(load_bank("pqmf"), first=DirectAllpass(taps), second=DirectAllpass(taps[:3]))
    for channel, expected in enumerate(full_rate(image, bank)):
        turned = decompose(image.T, bank.oriented(2), 1, "periodic")
        np.testing.assert_allclose(decompose(image, bank, 1, "periodic")[1, channel], expected[:, 1::2], atol=1e-10)
        np.testing.assert_allclose(turned[1, channel].T, expected[:, 1::2], atol=1e-10)
    np.testing.assert_allclose(reconstruct(turned), image.T, atol=1e-10)


@pytest.mark.parametrize(("orientation", "frequency"), [(0, (20, 20)), (1, (-20, 20)), (2, (20, 20)), (3, (20, -20))])
def test_parallelogram_orientations_lean_their_own_way(orientation, frequency):
    rows, cols = np.indices((64, 64)) * 2 * np.pi / 64
    bank = load_bank("pqmf").oriented(orientation)
    for sign, channel in ((1, 0), (-1, 1)):
        bands = decompose(np.cos(sign * frequency[0] * rows + frequency[1] * cols), bank, 1, "periodic")
        assert np.sum(bands[1, channel] ** 2) > 0.99 * 64 * 64 / 2
        assert bands[1, 0].shape == ((64, 32) if orientation < 2 else (32, 64))


def test_a_fan_bank_is_the_quincunx_bank_shifted_by_pi(rng):
    bank, (w1, w2) = load_bank("qqmf"), rng.uniform(-np.pi, np.pi, (2, 50))
    np.testing.assert_allclose(bank.fan().response(w1, w2), bank.response(w1 + np.pi, w2), atol=1e-12)


def test_the_1d_bank_is_the_papers_causal_filter_less_its_delay(rng):
    bank, samples = load_bank("allpass-paper"), rng.normal(size=64)
    repeated = np.tile(samples, 8)
    even, odd = (
        signal.lfilter(np.kron(a[::-1], [1, 0]), np.kron(a, [1, 0]), repeated) for a in (bank.first, bank.second)
    )
    bands, delay = decompose(samples, bank, 1, "periodic"), 2 * (len(bank.first) - 1)
    for channel, sign in enumerate((1, -1)):
        expected = (even + sign * np.roll(odd, 1))[6 * 64 + delay : 7 * 64 + delay : 2] / np.sqrt(2)
        np.testing.assert_allclose(bands[1, channel], expected, atol=1e-10)


def test_sharp_all_passes_stay_well_conditioned_at_the_edges():
    bank = load_bank({"family": "allpass", "orders": (4, 3)})
    bands = decompose(np.eye(96), bank, 1, channel_axis=1)
    assert np.linalg.cond(np.vstack(list(bands.values()))) < 3


def test_a_bank_that_rings_for_ever_still_runs_with_the_symmetric_boundary(rng):
    bank, image = dataclasses.replace(load_bank("allpass"), first=[1, 0.9995]), rng.normal(size=(20, 30))
    np.testing.assert_allclose(reconstruct(decompose(image, bank)), image, atol=1e-9)
    with pytest.raises(ValueError, match="rings for more than"):
        decompose(image, bank, boundary="periodic")


@pytest.mark.parametrize("complex_form", [False, True])
@pytest.mark.parametrize("channels", [(3, 3), (5, 3)])
def test_polyphase_bands_are_the_modulated_prototype_convolved_and_decimated(rng, channels, complex_form):
    prototype = load_bank("pfb-paper").prototype
    prototype = prototype + 2 * prototype**2
    bank, image = PolyphaseBank(prototype, channels, complex_form), rng.normal(size=(30, 36))
    bands, n = decompose(image, bank, 1, "periodic"), np.arange(16)

    def modulation(i, count):
        if complex_form:
            return np.exp(1j * np.pi * n * i / count) + np.exp(1j * np.pi * n * (2 * count - 1 - i) / count)
        return 2 * np.cos((i + 0.5) * np.pi * n / count)

    for i, j in np.ndindex(channels):
        taps = prototype * np.outer(modulation(i, channels[0]), modulation(j, channels[1]))
        full = np.fft.ifft2(np.fft.fft2(image) * np.fft.fft2(taps, image.shape))
        advance = [{3: 8, 5: 10}[count] for count in channels]
        phase = np.exp(0.5j * np.pi * complex_form * np.sum(np.divide(advance, channels)))
        expected = phase * np.roll(full, np.negative(advance), (0, 1))[:: channels[0], :: channels[1]]
        np.testing.assert_allclose(bands[1, i * channels[1] + j], expected, atol=1e-11)
    np.testing.assert_allclose(reconstruct(bands), image, atol=1e-10)


@pytest.mark.parametrize("half_band", [False, True])
def test_the_complementary_pair_filters_at_full_rate(rng, half_band):
    pair, image = load_bank("complementary"), rng.normal(size=(31, 45))
    if half_band:
        pair = ComplementaryPair(load_bank("qqmf").first, (2, 2), (4, 4))
    bands, branch = decompose(image, pair, boundary="periodic"), np.roll(filtered(image, pair.allpass), 1, axis=1)
    np.testing.assert_allclose(bands[1, 0], (image + branch) / 2, atol=1e-10)
    np.testing.assert_allclose(bands[1, 1], (image - branch) / 2, atol=1e-10)
    assert bands.redundancy == 2


@pytest.mark.parametrize("name", ["haar", "db4", "sym5", "bior3.5", "rbio4.4", "coif2"])
@pytest.mark.parametrize("shape", [(64, 96), (61, 75)])
def test_pywt_bands_are_pywavelets_own(rng, name, shape):
    image = rng.normal(size=shape)
    bands = decompose(image, f"pywt:{name}", 2, "periodic")
    lowpass, *details = pywt.wavedec2(image, name, "periodization", level=2)
    np.testing.assert_allclose(bands[2, 0], lowpass, atol=1e-12)
    for level, (horizontal, vertical, diagonal) in zip((2, 1), details, strict=True):
        np.testing.assert_allclose([bands[level, c] for c in (1, 2, 3)], [vertical, horizontal, diagonal], atol=1e-12)


@pytest.mark.parametrize(("name", "wavelet"), [("cdf97", "bior4.4"), ("cdf53", "bior2.2")])
def test_lifting_gives_pywavelets_mirrored_transform(rng, name, wavelet):
    samples = rng.normal(size=41)
    bands, skip = decompose(samples, name, 1), pywt.Wavelet(wavelet).dec_len // 4
    lowpass, highpass = pywt.dwt(samples, wavelet, "reflect")
    np.testing.assert_allclose(bands[1, 0], lowpass[skip : skip + 21], atol=1e-9)
    np.testing.assert_allclose(bands[1, 1], -highpass[skip : skip + 20], atol=1e-9)


@pytest.mark.parametrize("name", ["qqmf", "pqmf", "allpass-paper", "pfb", "pfb-paper", "cdf97", "pywt:db3"])
def test_a_grating_comes_out_with_the_designed_gain(name):
    bank, (rows, cols) = load_bank(name), np.indices((48, 48)) * 2 * np.pi / 48
    bands = [decompose(wave(5 * rows - 11 * cols), bank, 1, "periodic") for wave in (np.cos, np.sin)]
    gains = abs(bank.response(5 * 2 * np.pi / 48, -11 * 2 * np.pi / 48))
    for channel, gain in enumerate(gains):
        np.testing.assert_allclose(np.hypot(bands[0][1, channel], bands[1][1, channel]), gain, atol=1e-10)


def test_rounding_keeps_the_structure_and_the_round_trip(rng):
    bank, image = load_bank("qqmf").rounded(8), rng.normal(size=(20, 20))
    assert not np.any(bank.first.reflection_coefficients * 128 % 1)
    np.testing.assert_allclose(reconstruct(decompose(image, bank)), image, atol=1e-10)
    with pytest.raises(ValueError, match=r"rounded to 2 bits.*unstable"):
        dataclasses.replace(load_bank("allpass"), first=[1, 0.9]).rounded(2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: LatticeAllpass([[0.3, 0.4]]), "unstable"),
        (lambda: LatticeAllpass([[np.nan]]), "NaN"),
        (lambda: DirectAllpass([[0.1, 1, 0]]), "zeros before it"),
        (lambda: QuincunxBank(LatticeAllpass([[0.1]]), LatticeAllpass([[0]]), 2), "m \\+ n is even"),
        (lambda: QuincunxBank(LatticeAllpass([[0]]), LatticeAllpass([[0]]), 4), "passband_edge"),
        (lambda: PolyphaseBank([1, 1], (4, 4)), "as many taps"),
    ],
)
def test_bad_coefficients_are_refused_with_the_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
