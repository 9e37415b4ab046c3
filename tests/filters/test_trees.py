import numpy as np
import pytest

from subband.filters import DirectionalTree, Split, Tree
from subband.pipeline import decompose, reconstruct


def strongest(tree, down, across):
    """The band in which a grating of so many cycles on 256 pixels peaks, and its share of the energy."""
    rows, cols = np.indices((256, 256)) * 2 * np.pi / 256
    bands = decompose(np.cos(down * rows + across * cols), tree, boundary="periodic")
    energies = {key: np.sum(band**2) for key, band in bands.items()}
    key = max(energies, key=energies.get)
    assert bands.redundancy == 1
    return key, energies[key] / sum(energies.values()), bands.info(key)


@pytest.mark.parametrize(
    ("tree", "others"),
    [
        ("directional", (-72, -24, 24, 72)),
        (DirectionalTree("qqmf", 8), (-72, -24, 24, 72)),
        (DirectionalTree("qqmf", 16), (-84, -60, -36, -12, 12, 36, 60, 84)),
    ],
)
def test_gratings_of_each_slope_fall_in_their_own_band(tree, others):
    keys = set()
    for down, across in [(96, other) for other in others] + [(other, 96) for other in others]:
        key, share, info = strongest(tree, down, across)
        keys.add(key)
        assert share >= 0.8
        assert info.level == 1
        assert abs((info.orientation - np.degrees(np.arctan2(across, down)) + 90) % 180 - 90) < 4
    assert len(keys) == 2 * len(others)


def test_the_next_scale_takes_the_octave_below():
    key, share, info = strongest("directional", 48, -48)
    assert (key[0], info.orientation) == (2, pytest.approx(135, abs=1))
    assert share > 0.8
    assert info.frequency == pytest.approx(np.hypot(48, 48) * 2 * np.pi / 256, rel=0.1)


def test_directions_are_chosen_per_scale(rng):
    image = rng.uniform(0, 255, (131, 150))
    bands = decompose(image, DirectionalTree("qqmf-paper", [32, 16, 0, 4], "cdf97"), levels=5)
    assert [sum(1 for level, channel in bands if level == n and channel) for n in range(1, 6)] == [32, 16, 3, 4, 3]
    np.testing.assert_allclose(reconstruct(bands), image, rtol=0, atol=1e-8)


def test_a_packet_split_is_the_bank_run_on_that_band(rng):
    image = rng.normal(size=(48, 64))
    bands = decompose(image, Tree([Split("cdf97", {2: "qqmf"}), "allpass"]), levels=2)
    top = decompose(image, "cdf97", 1)
    packet, below = decompose(top[1, 2], "qqmf", 1), decompose(top[1, 0], "allpass", 1)
    expected = {(1, 1): top[1, 1], (1, 2): packet[1, 0], (1, 3): packet[1, 1], (1, 4): top[1, 3]}
    expected |= {(2, channel): below[1, channel] for channel in range(4)}
    assert set(bands) == set(expected)
    for key, band in expected.items():
        np.testing.assert_allclose(bands[key], band, atol=1e-12)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Tree([]), "list"),
        (lambda: Tree(["directional"]), "is a tree"),
        (lambda: Split("qqmf", {2: "cdf97"}), "from 0 to 1"),
        (lambda: Tree([{"bank": "qqmf", "split": {}}]), "did you mean 'splits'"),
        (lambda: DirectionalTree("pqmf", 8), "quincunx"),
        (lambda: DirectionalTree("qqmf", [6], "cdf97"), "0, 4, 8"),
        (lambda: decompose(np.ones((64, 64)), DirectionalTree("qqmf", 8), 2), "use --levels 1"),
    ],
)
def test_a_bad_tree_is_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
