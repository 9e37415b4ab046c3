"""Random banks and trees give the same bands after being stored as designs, as subbands and in coded files."""

import numpy as np
import pytest

from subband.filters import (
    AllpassBank,
    DirectionalTree,
    FirBank,
    LatticeAllpass,
    ParallelogramBank,
    PolyphaseBank,
    QuincunxBank,
    Split,
    Tree,
    load_bank,
)
from subband.pipeline import decode, decompose, encode, load_bands, reconstruct, save_bands


def quincunx(rng):
    bank = QuincunxBank(*(LatticeAllpass([[0, rng.uniform(-0.15, 0.15)]]) for _ in range(2)), rng.uniform(1, 3))
    return bank.to_direct() if rng.integers(2) else bank


def parallelogram(rng):
    branches = (LatticeAllpass([[0, 0], rng.uniform(-0.1, 0.1, 2)]) for _ in range(2))
    return ParallelogramBank(*branches, (2, 2), [None, 0, 1, 2, 3][rng.integers(5)])


def polyphase(rng):
    down, across = (np.sin(np.pi * (np.arange(2 * n) + 0.5) / (2 * n)) / np.sqrt(2 * n) for n in rng.integers(2, 4, 2))
    return PolyphaseBank(down * rng.uniform(0.9, 1.1), (len(down) // 2, len(across) // 2), row_prototype=across)


def lifting(rng):
    steps = np.array([[-0.5], [0.25]]) * rng.uniform(0.8, 1.2, (2, 1))
    return load_bank({"family": "lifting", "coefficients": {"steps": steps.tolist()}})


def fir(rng):
    count = int(rng.integers(2, 4))
    taps = np.linalg.qr(rng.normal(size=(count, count)))[0]
    return FirBank(taps) if rng.integers(2) else FirBank(taps[:, None], [[1, 0], [1, count]])


def placed_fan(rng):
    """A stage taken out of a directional tree. Its placement is not a field."""
    return DirectionalTree(quincunx(rng), [4], "cdf53").level(1).splits[3].bank


FAMILIES = [
    quincunx,
    parallelogram,
    polyphase,
    lifting,
    fir,
    lambda rng: AllpassBank([1, rng.uniform(0.1, 0.4)], [1], 1).rounded(int(rng.integers(6, 30))),
    lambda rng: load_bank(str(rng.choice(["cdf97", "pywt:db2", "pywt:bior2.2"]))),
]


def random_split(rng, families, depth):
    bank = families[rng.integers(len(families))](rng)
    channels = [
        channel for channel in range(1, bank.channel_count) if depth and rng.random() < 1.5 / bank.channel_count
    ]
    return Split(
        bank, {c: random_split(rng, [*families, lambda rng: quincunx(rng).fan()], depth - 1) for c in channels}
    )


def random_scheme(seed):
    rng = np.random.default_rng(seed)
    if seed < len(FAMILIES):
        scheme = FAMILIES[seed](rng)
    elif seed % 7 == 0:
        scheme = DirectionalTree(quincunx(rng), [int(rng.choice([4, 8]))], lifting(rng))
    else:
        scheme = Tree([random_split(rng, FAMILIES, 1) for _ in range(2)])
    return scheme.variant(default_levels=[None, 1, 2][seed % 3])


@pytest.mark.parametrize("seed", range(16))
def test_what_is_read_back_gives_the_same_bands(tmp_path, photo, seed):
    scheme, image, boundary = random_scheme(seed), photo[:45, :54, 1], ["symmetric", "periodic"][seed % 2]
    bands = decompose(image, scheme, boundary=boundary)
    assert bands.levels

    scheme.save(tmp_path / "design.json")
    assert load_bank(tmp_path / "design.json") == scheme
    again = decompose(image, tmp_path / "design.json", boundary=boundary)
    save_bands(bands, tmp_path / "bands.zarr")
    stored = load_bands(tmp_path / "bands.zarr")
    for other in (again, stored):
        assert list(other) == list(bands)
        assert all(np.array_equal(other[key], band) for key, band in bands.items())
    np.testing.assert_allclose(reconstruct(stored), image, rtol=0, atol=1e-8)

    error = decode(encode(image, step=1, bank=scheme, boundary=boundary, fast=True)) - image.astype(float)
    assert np.mean(error**2) < 1


@pytest.mark.parametrize("seed", range(3))
def test_a_tree_with_a_placed_stage_is_refused_everywhere(tmp_path, photo, seed):
    rng = np.random.default_rng(seed)
    tree = Tree([Split(FAMILIES[seed](rng), {1: placed_fan(rng)})])
    bands = decompose(photo[:32, :32, 1], tree, 1)
    for store in (tree.save, lambda path: save_bands(bands, path), lambda _: encode(photo, step=1, bank=tree)):
        with pytest.raises(ValueError, match="cannot be stored"):
            store(tmp_path / "out")
