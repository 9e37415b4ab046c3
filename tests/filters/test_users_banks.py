"""Families written as docs/extending.md says: their lattices, their halos, and finding them by an entry point."""

import json
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from subband.filters import AllpassBank, Bank, load_bank
from subband.pipeline import decode, decompose, encode, reconstruct

QUINCUNX = np.array([[1, -1], [1, 1]])


def shifted(array, rows, cols):
    """array[n − (rows, cols)], with zeros beyond its edges."""
    reach = max(abs(rows), abs(cols))
    return np.roll(np.pad(array, reach), (rows, cols), (0, 1))[reach : reach + len(array), reach:-reach]


@dataclass(eq=False)
class Checkerboard(Bank):
    """A sum and a difference of each sample on the quincunx lattice and the one below it. It gives only its matrix."""

    family = "test-checkerboard"
    sampling = QUINCUNX

    def response(self, w1, w2):
        below = np.exp(1j * np.broadcast_arrays(w1, w2)[0])
        return np.stack([1 + below, 1 - below]) / np.sqrt(2)

    def analyse(self, window):
        even, below = np.indices(window.shape).sum(axis=0) % 2 == 0, shifted(window, -1, 0)
        return [(window + sign * below)[even].reshape(len(window), -1) / np.sqrt(2) for sign in (1, -1)]

    def synthesise(self, bands, synthesis):
        low, high = bands
        own, below = np.zeros((2, len(low), 2 * low.shape[1]))
        even = np.indices(own.shape).sum(axis=0) % 2 == 0
        own[even], below[even] = (low + high).ravel(), (low - high).ravel()
        return (own + shifted(below, 1, 0)) / np.sqrt(2)


@dataclass(eq=False)
class OwnGeometry(Checkerboard):
    """As the first release asked for it to be written."""

    family = "test-own-geometry"
    decimation, period = (1, 2), (2, 2)

    def stagger(self, channel, grid):
        return 0

    def adapted(self, grid):
        return self if grid.stagger is None else load_bank("qqmf").adapted(grid)


@dataclass(eq=False)
class Gap(Bank):
    family, exact_at_edges, channel_count, sampling = "test-gap", True, 2, np.eye(2, dtype=int)

    rows: int
    cols: int

    def response(self, w1, w2):
        delay = 1e-3 * np.exp(-1j * (self.rows * np.asarray(w1) + self.cols * np.asarray(w2)))
        return np.stack([1 + delay, 1 - delay]) / 2

    def analyse(self, window):
        delayed = np.zeros(window.shape)
        source = window[: max(len(window) - self.rows, 0), : max(window.shape[1] - self.cols, 0)]
        delayed[self.rows :, self.cols :] = 1e-3 * source
        return [(window + delayed) / 2, (window - delayed) / 2]

    def synthesise(self, bands, synthesis):
        return bands[0] + bands[1]


def test_a_quincunx_matrix_alone_gives_the_true_dilation(rng):
    image = rng.normal(size=(32, 48))
    bands, low, basis = decompose(image, Checkerboard(), 4, "periodic"), image, np.eye(2, dtype=int)
    for level in range(1, 5):
        below, basis = np.roll(low, -basis[:, 0], (0, 1)), basis @ QUINCUNX
        low, high = (low + below) / np.sqrt(2), (low - below) / np.sqrt(2)
        coordinates = np.tensordot(np.linalg.inv(basis), np.indices(image.shape), 1)
        np.testing.assert_allclose(bands[level, 1].ravel(), high[np.isclose(coordinates, coordinates.round()).all(0)])
    assert bands[4, 0].shape == (8, 12)
    np.testing.assert_allclose(reconstruct(bands), image, atol=1e-12)


def test_a_users_quincunx_bank_takes_any_size_and_the_coder(photo):
    image = photo[:45, :51, 0]
    np.testing.assert_allclose(reconstruct(decompose(image, Checkerboard(), 3)), image, atol=1e-10)
    assert abs(decode(encode(image, step=0.5, bank=Checkerboard())) - image.astype(int)).max() <= 1


def test_a_family_that_sets_its_own_geometry_keeps_it(rng):
    image = rng.normal(size=(32, 48))
    bands = decompose(image, OwnGeometry(), 2, "periodic")
    assert (bands[2, 0].shape, bands.info((1, 1)).staggered, bands.info((2, 1)).staggered) == ((16, 24), True, False)
    np.testing.assert_allclose(reconstruct(bands), image, atol=1e-10)


def test_bands_that_do_not_lie_on_the_declared_lattice_are_refused():
    class Wrong(Gap):
        sampling = QUINCUNX

    with pytest.raises(ValueError, match=r"sampling matrix \[\[1, -1\], \[1, 1\]\] gives 2 of"):
        decompose(np.ones((16, 16)), Wrong(0, 1), 1)


@pytest.mark.parametrize(("gap", "shape"), [((0, 128), (8, 1200)), ((90, 100), (1100, 120)), ((0, 1500), (4, 4000))])
def test_the_probe_finds_taps_beyond_a_gap(rng, gap, shape):
    image = rng.normal(size=shape)
    np.testing.assert_allclose(decompose(image, Gap(*gap), 1)[1, 0], Gap(*gap).analyse(image)[0], atol=1e-12)


def test_the_probe_follows_a_recursion_across_its_gaps(rng):
    bank, samples = AllpassBank([1, *[0] * 59, 0.05], [1], 1), rng.normal(size=256)
    expected = np.fft.ifft(np.fft.fft(samples) * bank.response_1d(2 * np.pi * np.fft.fftfreq(256))[0]).real[::2]
    np.testing.assert_allclose(decompose(samples, bank, 1, "periodic")[1, 0], expected, atol=1e-10)


def test_a_declared_halo_is_used_in_whole_periods(rng):
    class Declared(Checkerboard):
        def halo(self, tolerance):
            return 3, 0

    image = rng.normal(size=(20, 20))
    bands = decompose(image, Declared(), 1)
    assert bands[1, 0].shape == (28, 10)
    np.testing.assert_allclose(reconstruct(bands), image, atol=1e-12)


def test_an_installed_package_supplies_a_family(tmp_path, monkeypatch):
    source = "from subband.filters import AllpassBank\nclass Mine(AllpassBank):\n    family = 'test-installed'\n"
    (tmp_path / "my_banks.py").write_text(source)
    (info := tmp_path / "my_banks-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my_banks\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[subband.families]\ntest-installed = my_banks:Mine\ntest-gone = gone:Bank\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    design = {"coefficients": {"first": [1, 0.3], "second": [1], "passband_edge": 1}}
    (tmp_path / "a.json").write_text(
        json.dumps({"format": "subband-design", "version": 1, "family": "test-installed", **design})
    )
    assert type(load_bank(tmp_path / "a.json")) is sys.modules["my_banks"].Mine
    with pytest.raises(ValueError, match=r"entry point test-gone.*cannot be loaded"):
        load_bank({"family": "test-gone", **design})
