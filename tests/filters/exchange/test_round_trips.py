import dataclasses

import numpy as np
import pytest
import pywt
from scipy import io, ndimage

from subband.filters import PolyphaseBank, load_bank
from subband.filters.exchange.diagnosis import reconstruction_fault
from subband.filters.exchange.exporting import export_bank
from subband.filters.exchange.importing import import_bank
from subband.pipeline import decompose, reconstruct

LOW = np.array([[0, 0, -1, 0, 0], [0, -2, 4, -2, 0], [-1, 4, 28, 4, -1], [0, -2, 4, -2, 0], [0, 0, -1, 0, 0]]) / 32
HIGH = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]]) / 4
JOHNSTON_8A = [0.00938715, -0.07065183, 0.06942827, 0.48998080, 0.48998080, 0.06942827, -0.07065183, 0.00938715]


@pytest.fixture
def image(rng):
    return rng.uniform(-1, 1, (24, 36))


def error(bank, image, synthesis="paper"):
    return abs(reconstruct(decompose(image, bank, 2, "periodic"), synthesis) - image).max()


def saved(tmp_path, **arrays):
    np.savez(tmp_path / "taps.npz", **arrays)
    return tmp_path / "taps.npz"


@pytest.mark.parametrize(
    ("name", "suffix", "levels"),
    [("qqmf", ".mat", 4), ("pqmf", ".npz", 1), ("cdf97", ".csv", 2), ("pfb", ".mat", 1), ("quincunx53", ".csv", 3)],
)
def test_an_exported_bank_gives_the_same_periodic_bands(name, suffix, levels, image, tmp_path):
    export_bank(name, tmp_path / f"a{suffix}", tolerance=1e-6)
    again = import_bank(tmp_path / f"a{suffix}")
    wanted, found = (decompose(image, bank, levels, "periodic") for bank in (name, again))
    assert again.recipe["notes"] == []
    assert max(abs(found[key] - band).max() for key, band in wanted.items()) < 1e-6 * (2**levels - 1)


def test_what_matlab_is_given(image, tmp_path):
    export_bank("qqmf", tmp_path / "a.mat", tolerance=1e-4)
    file, bank = io.loadmat(tmp_path / "a.mat"), load_bank("qqmf")
    assert np.array_equal(file["coefficients_first_reflection_coefficients"], bank.first.reflection_coefficients)
    assert abs(np.linalg.det(file["sampling"])) == pytest.approx(2)
    tiled = np.tile(image, (3, 2))
    filtered = ndimage.convolve(tiled, file["h0"], mode="wrap")[::2, ::2]
    assert abs(filtered - decompose(tiled, bank, 1, "periodic")[1, 0][::2]).max() < 1e-4
    assert {"bank0_h0", "bank1_h0"} <= set(export_bank("directional", tmp_path / "tree.npz", tolerance=1e-3))


@pytest.mark.parametrize(
    ("slip", "note"),
    [
        (lambda f: [*f[:3], -f[3]], "change the sign of synthesis filter 1"),
        (lambda f: [*f[:2], f[2] / 2, f[3] / 2], "multiply every synthesis filter by 2"),
        (lambda f: [*f[:2], f[2][::-1], f[3]], "reverse synthesis filter 0"),
        (lambda f: [f[0], f[1][::-1], *f[2:]], "reverse analysis filter 1"),
        (lambda f: [*f[:3], np.pad(f[3], (4, 0))], "shift synthesis filter 1 by -2 samples"),
    ],
)
def test_each_slip_is_named_and_mended(slip, note, image, tmp_path):
    filters = slip(np.array(pywt.Wavelet("db3").filter_bank))
    path = saved(tmp_path, **dict(zip(("dec_lo", "dec_hi", "rec_lo", "rec_hi"), filters, strict=True)))
    unmended, mended = import_bank(path, mend=False), import_bank(path)
    assert error(unmended, image) > 0.1
    assert note in reconstruction_fault(unmended)
    assert mended.recipe["notes"] == [f"mended: {note}"]
    assert error(mended, image) < 1e-9
    assert reconstruction_fault(mended) is None


def test_a_quincunx_pair_printed_with_both_kernels_centred(image, tmp_path):
    cell = np.empty(2, object)
    cell[:] = LOW, HIGH
    io.savemat(tmp_path / "pair.mat", {"filters": cell, "title": "5/3"})
    bank = import_bank(tmp_path / "pair.mat", "quincunx")
    assert "shift analysis filter 1" in bank.recipe["notes"][0]
    assert error(bank, image) < 1e-12
    assert decompose(image, bank).redundancy == 1


def test_lowpass_filters_are_enough(image, tmp_path):
    wavelet = pywt.Wavelet("bior4.4")
    pair = import_bank(saved(tmp_path, h0=np.trim_zeros(wavelet.dec_lo), g0=np.trim_zeros(wavelet.rec_lo)))
    assert error(pair, image) < 1e-9
    np.save(tmp_path / "johnston.npy", JOHNSTON_8A)
    johnston = import_bank(tmp_path / "johnston.npy")
    assert 1e-4 < error(johnston, image) < 0.05
    assert error(johnston, image, "exact") < 1e-8


def test_design_files_are_mended_too(image, tmp_path):
    half = np.sqrt(0.5)
    wrong = {"filters": [[half, half], [-half, half], [half, half], [-half, half]]}
    window = np.sin(np.pi * (np.arange(8) + 0.5) / 8)
    for bank, repair in [
        (load_bank({"family": "pywt", "coefficients": wrong}), "change the sign of synthesis filter 1"),
        (PolyphaseBank(window, (4, 4)), "multiply the prototype by 0.353553"),
    ]:
        assert repair in reconstruction_fault(bank)
        bank.save(tmp_path / "bank.json")
        assert error(import_bank(tmp_path / "bank.json"), image) < 1e-12
    assert error(import_bank(saved(tmp_path, g=window), 4, prototype=True), image) < 1e-12


def test_sound_banks_have_no_fault_and_hopeless_ones_say_so():
    assert [reconstruction_fault(load_bank(name)) for name in ("allpass", "pqmf", "pfb-paper")] == [None] * 3
    filters = np.array(pywt.Wavelet("db2").filter_bank)
    filters[0, 0] *= -1
    assert "no scale, sign" in reconstruction_fault(dataclasses.replace(load_bank("pywt:db2"), filters=filters))


def test_files_that_cannot_be_read_are_refused_by_their_cause(tmp_path):
    np.save(tmp_path / "ragged.npy", np.array([LOW, HIGH], object))
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file")
    (tmp_path / "cut.npz").write_bytes(saved(tmp_path, h0=LOW).read_bytes()[:100])
    np.savez(tmp_path / "huge.npz", h0=np.ones(5000), h1=np.ones(5000))
    causes = {"ragged.npy": "pickled", "new.mat": "-v7", "cut.npz": "zip", "none.csv": "No such", "huge.npz": "limit"}
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
            import_bank(tmp_path / name)
