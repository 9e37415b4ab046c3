"""The kernels check no bounds, so these tests put a moat of NaN round all that they read and write."""

import dataclasses
import os
import pickle
import subprocess
import sys
from itertools import pairwise, product

import numpy as np
import pytest

from subband.filters import DirectionalTree, PolyphaseBank, load_bank
from subband.filters.adjoints.allpass import two_channel_adjoint
from subband.filters.adjoints.probing import WindowMap
from subband.filters.families.allpass import streaming
from subband.filters.kernels import strips
from subband.filters.kernels.blocks import BlockArray
from subband.filters.lattice import Grid

QQMF, PQMF = load_bank("qqmf"), load_bank("pqmf")
PLACED = {
    bank.placement: bank
    for tree in (DirectionalTree(QQMF, 32), DirectionalTree(QQMF, [8], "cdf53"))
    for bank in tree.level(1)
    if bank.family == "fan"
}
ALLPASSES = [
    QQMF,
    QQMF.to_direct(),
    *(QQMF.adapted(Grid.upright((1, 2), (0, 0), stagger)) for stagger in (0, 1)),
    *(PQMF.oriented(orientation) for orientation in range(4)),
    *PLACED.values(),
]
POLYPHASE = [load_bank("pfb8"), load_bank("pfb-paper"), PolyphaseBank(np.sin(np.arange(0.5, 40) * np.pi / 40), (1, 20))]
LIFTING = [load_bank("cdf97"), load_bank("allpass"), dataclasses.replace(load_bank("cdf97"), reversible=True)]
PERIODS = [(1, 1), (1, 37), (37, 1), (3, 2), (35, 70)]


class Moats:
    """Arrays that lie within larger ones of NaN."""

    def __init__(self):
        self.made = []

    def empty(self, shape, dtype):
        width = 4096 if len(shape) == 1 else 20
        outer = np.full([size + 2 * width for size in shape], np.nan, dtype)
        self.made.append(inner := outer[(slice(width, -width),) * len(shape)])
        return inner

    def blocks(self, array, rng):
        """The array in up to nine pieces."""
        rows, cols = (pairwise(sorted({0, size, *rng.integers(0, size + 1, 2).tolist()})) for size in array.shape)
        found = []
        for (top, bottom), (left, right) in product(rows, cols):
            found.append((top, left, self.empty((bottom - top, right - left), array.dtype)))
            found[-1][2][...] = array[top:bottom, left:right]
        return BlockArray(array.shape, found)

    def are_untouched(self):
        for inner in self.made:
            inner[...] = np.nan
        return all(np.isnan(inner.base).all() for inner in self.made)


def shape_of(bank, periods):
    rows, cols = (count * period - bank.any_size for count, period in zip(periods, bank.period, strict=True))
    return rows, cols


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("bank", [*ALLPASSES, *POLYPHASE, *LIFTING], ids=lambda bank: bank.name)
def test_blocks_and_crops_give_the_same_samples_and_nothing_else_is_touched(bank, dtype, rng, monkeypatch):
    moats, close = Moats(), {"atol": 1e3 * np.finfo(dtype).eps, "equal_nan": False}
    for module in (streaming, strips):
        monkeypatch.setattr(module, "empty", moats.empty)
    for periods in PERIODS:
        window = rng.normal(size=shape_of(bank, periods)).astype(dtype)
        bands, (top, left) = bank.analyse(window), (periods[0] // 3, periods[1] // 3)
        wanted = [band[top : 2 * top + 1, left : 2 * left + 1] for band in bands]
        targets = [moats.empty(part.shape, dtype) for part in wanted]
        bank.analyse_blocks(moats.blocks(window, rng), (top, left), targets)
        for target, part in zip(targets, wanted, strict=True):
            np.testing.assert_allclose(target, part, **close)
        for synthesis in ("exact", "paper"):
            part = bank.synthesise(bands, synthesis)[top : 2 * top + 1, left : 2 * left + 1]
            target = moats.empty(part.shape, dtype)
            bank.synthesise_blocks([moats.blocks(band, rng) for band in bands], synthesis, (top, left), target)
            np.testing.assert_allclose(target, part, **close)
    assert moats.are_untouched()


@pytest.mark.parametrize("bank", ALLPASSES, ids=lambda bank: bank.name)
def test_all_passes_match_the_plain_loops_of_their_adjoints_up_to_the_edges(bank):
    for periods, inverse in product(PERIODS, (False, True)):
        window, back = (WindowMap(bank, shape_of(bank, periods), each) for each in (inverse, not inverse))
        given, other = window.noise(1), back.noise(2)
        expected = np.vdot(given, two_channel_adjoint(bank, window)(other))
        assert np.vdot(window(given), other) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("bank", POLYPHASE, ids=lambda bank: bank.name)
def test_a_polyphase_bank_is_its_dense_matrices(bank, rng):
    window = rng.normal(size=shape_of(bank, (70, 45)))
    expected = 0
    for term in bank.terms:
        down, across = (
            np.kron(np.eye(size // axis.channels), axis.modulation()) @ axis.fold(taps, size)
            for axis, taps, size in zip(bank.axes, term, window.shape, strict=True)
        )
        expected = expected + down @ window @ across.T
    bands = bank.analyse(window[::-1].copy(order="F")[::-1])
    for band, (row, col) in zip(bands, np.ndindex(bank.channels), strict=True):
        np.testing.assert_allclose(band, expected[row :: bank.channels[0], col :: bank.channels[1]], atol=1e-12)
    np.testing.assert_allclose(bank.synthesise(bands, "exact"), window, atol=1e-12)


@pytest.mark.parametrize("bank", LIFTING, ids=lambda bank: bank.name)
def test_a_lifting_bank_is_its_steps_one_by_one(bank, rng):
    window = rng.integers(0, 256, (131, 77)).astype(float)
    x = window.copy()
    for _ in range(2):
        x = x.T
        schedule = bank.program(len(x))
        for (i, j, k), (a, b, c, d) in zip(schedule.places, schedule.weights, strict=True):
            if k == strips.MIX:
                x[[i, j]] = np.array([[a, b], [c, d]]) @ x[[i, j]]
            else:
                x[i] = x[i] + c * np.floor(b * (x[j] + x[k]) + 0.5) if c else a * x[i] + b * (x[j] + x[k])
    for band, (row, col) in zip(bank.analyse(window), np.ndindex(2, 2), strict=True):
        np.testing.assert_allclose(band, x[row::2, col::2], atol=1e-10)


def test_what_a_kernel_cannot_take_is_refused():
    window = np.zeros((8, 8))
    with pytest.raises(ValueError, match="rows are contiguous"):
        QQMF.analyse_into(window, (0, 0), [np.empty((8, 8))[:, ::2]] * 2)
    with pytest.raises(ValueError, match="cannot merge"):
        QQMF.synthesise([window, window[1:]], "exact")
    with pytest.raises(ValueError, match="must both be odd"):
        QQMF.fan().placed((1, 0), (0, 1), (1, 2))


def test_a_processor_with_narrow_vectors_gives_the_same_bands(rng):
    banks, window = [QQMF, PQMF.oriented(2), load_bank("pfb8")], rng.normal(size=(72, 88))
    code = (
        "import pickle, sys; banks, window = pickle.load(sys.stdin.buffer);"
        "pickle.dump([bank.analyse(window) for bank in banks], sys.stdout.buffer)"
    )
    environment, job = os.environ | {"NUMBA_CPU_NAME": "generic"}, pickle.dumps((banks, window))
    done = subprocess.run([sys.executable, "-c", code], input=job, env=environment, capture_output=True, check=True)
    for bank, bands in zip(banks, pickle.loads(done.stdout), strict=True):
        np.testing.assert_allclose(bands, bank.analyse(window), atol=1e-12)
