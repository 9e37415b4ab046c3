import json
from pathlib import Path

import numpy as np
import pytest
import pywt

from subband.filters import DirectionalTree, Split, Tree, load_bank, preset_names
from subband.filters.design_data import fingerprint, to_data
from subband.pipeline import decompose

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("name", [*preset_names(), "pywt:db2"])
def test_a_saved_design_comes_back_whole(tmp_path, name):
    load_bank(name).save(tmp_path / "copy.json")
    assert to_data(load_bank(tmp_path / "copy.json")) == to_data(load_bank(name))


def test_a_saved_tree_gives_the_same_bands(tmp_path, rng):
    tree = Tree([Split("qqmf", {1: load_bank("qqmf").fan()}), load_bank("pqmf").oriented(3), "cdf53"])
    tree.save(tmp_path / "tree.json")
    image = rng.normal(size=(40, 40))
    expected = decompose(image, tree, 4)
    for key, band in decompose(image, tmp_path / "tree.json", 4).items():
        np.testing.assert_array_equal(band, expected[key])


def test_format_1_opens():
    tree = load_bank(DATA / "design-v1.json")
    families = [bank.family for bank in tree.banks()]
    assert families == ["qqmf", "fan", "pqmf", "allpass", "pfb", "lifting", "pywt", "complementary"]
    assert fingerprint(tree).startswith("7bd0f26d5152d5e8")


def test_format_2_opens_and_its_fir_banks_keep_their_edges():
    """Stored subbands and coded images rely on the margins and mirrors that these banks choose."""
    tree = load_bank(DATA / "design-v2.json")
    assert fingerprint(tree).startswith("3288103296d9d7a2")
    bands = decompose(np.cos(np.arange(24 * 36).reshape(24, 36) ** 2 / 50), tree)
    expected = {(1, 2): 18.359503, (1, 5): 1.614271, (1, 8): -6.305766, (2, 1): -7.329118, (3, 0): -9.429352}
    assert (len(bands), bands[1, 2].shape) == (11, (12, 52))
    for key, value in expected.items():
        assert bands[key].ravel() @ np.sin(np.arange(bands[key].size)) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding):
    text = (DATA / "design-v1.json").read_text(encoding="utf-8")
    (tmp_path / "a.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert to_data(load_bank(tmp_path / "a.json")) == to_data(load_bank(DATA / "design-v1.json"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "format 3"),
        ({"family": "alpass"}, "did you mean 'allpass'"),
        ({"coefficients": {"frist": [1]}}, "did you mean 'first'"),
        ({"coefficients": {"first": [1]}}, "needs 'second'"),
        ({"coefficients": {"first": [1, 2], "second": [1], "passband_edge": 1}}, "unstable"),
        ({"coefficients": {"first": [1, "0,3"], "second": [1], "passband_edge": 1}}, "is text"),
        ({"coefficients": {"first": [1, None], "second": [1], "passband_edge": 1}}, "real numbers"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, change, cause):
    data = {"format": "subband-design", "version": 1, **to_data(load_bank("allpass")), **change}
    (tmp_path / "mine.json").write_text(json.dumps(data))
    with pytest.raises(ValueError, match=f"mine.json: .*{cause}"):
        load_bank(tmp_path / "mine.json")


@pytest.mark.parametrize(("name", "cause"), [("qmf", "did you mean"), ("no.json", "cannot be read"), (3, "must be")])
def test_an_unknown_bank_says_so(name, cause):
    with pytest.raises(ValueError, match=cause):
        load_bank(name)


def packets(depth, bank="cdf97", channels=range(4)):
    split = Split(bank)
    for _ in range(depth - 1):
        split = Split(bank, dict.fromkeys(channels, split))
    return split


def tree_of(levels):
    return load_bank({"family": "tree", "coefficients": {"levels": levels}})


def lifting(step):
    return {"family": "lifting", "coefficients": {"steps": [[step], [0.25]]}}


@pytest.mark.parametrize(
    ("build", "limit"),
    [
        (lambda: DirectionalTree("qqmf", [32] * 10**6, "cdf97"), "counts; the limit is 255"),
        (lambda: tree_of([0] * 10**6), "entries; the limit is 65,536"),
        (lambda: tree_of([[0.0] * 60_000] * 100), "entries or more; the limit is 4,194,304"),
        (lambda: tree_of([lifting(-0.5)] * 300), "levels; the limit is 256"),
        (lambda: tree_of([lifting(-0.5)] * 9000), "banks or more; the limit is 8,192"),
        (lambda: tree_of([lifting(-n / 999) for n in range(300)]), "different banks or more; the limit is 256"),
        (lambda: tree_of(json.loads("[" * 200 + "]" * 200)), "nesting or more; the limit is 64"),
        (lambda: packets(40), "bands or more; the limit is 16,384"),
        (lambda: packets(40, channels=[3]), "within each other; the limit is 24"),
        (lambda: decompose(np.ones((8, 8)), Tree([packets(8, "complementary", (0, 1))])), "pixel; the limit is 64"),
    ],
)
def test_a_vast_design_is_refused_with_the_limit(build, limit):
    with pytest.raises(ValueError, match=limit):
        build()


def test_a_pywavelets_wavelet_is_a_bank():
    assert load_bank(pywt.Wavelet("db3")) == load_bank("pywt:db3")
    own = pywt.Wavelet(filter_bank=pywt.Wavelet("db3").filter_bank)
    assert fingerprint(load_bank(own)) == fingerprint(load_bank("pywt:db3"))
