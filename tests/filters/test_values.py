"""The bank that is stored is the bank that ran, or storing it is refused."""

import copy
import dataclasses
import pickle
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest

from subband.filters import AllpassBank, Bank, DirectionalTree, PolyphaseBank, Tree, load_bank
from subband.filters.design_data import fingerprint
from subband.pipeline import decode, decompose, encode, load_bands, reconstruct, save_bands


@dataclass(eq=False)
class Turn(Bank):
    family = "test-turn"
    exact_at_edges = True
    sampling = np.diag([1, 2])

    angles: np.ndarray

    @cached_property
    def matrix(self):
        cosine, sine = np.cos(self.angles.sum()), np.sin(self.angles.sum())
        return np.array([[cosine, sine], [sine, -cosine]])

    def response(self, w1, w2):
        w1, w2 = np.broadcast_arrays(w1, w2)
        return np.tensordot(self.matrix, [np.ones(w2.shape), np.exp(1j * w2)], 1)

    def analyse(self, window):
        self.calls = getattr(self, "calls", 0) + 1
        return list(np.tensordot(self.matrix, [window[:, ::2], window[:, 1::2]], 1))

    def synthesise(self, bands, synthesis):
        return np.stack(np.tensordot(self.matrix, bands, 1), axis=-1).reshape(len(bands[0]), -1)


@dataclass(eq=False)
class TurnOnce(Turn):
    """Works its matrix out when it is built, so that a later change to its field does not reach it."""

    family = "test-turn-once"
    matrix = None

    def __post_init__(self):
        super().__post_init__()
        self.matrix = Turn(self.angles).matrix


class Doubled(AllpassBank):
    def analyse_into(self, window, corner, targets):
        super().analyse_into(2 * window, corner, targets)


class Impostor(Turn):
    family = "lifting"


class WithHelper(AllpassBank):
    def order(self):
        return len(self.first) - 1


def stale():
    bank = TurnOnce(np.array([0.3]))
    bank.angles = np.array([0.9])
    return bank


def edited_tree():
    tree = DirectionalTree("qqmf", [4], "cdf97")
    tree.directions[0] = 8
    return tree


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Tree([load_bank("directional").level(1), "cdf97"]), "lose its placement"),
        (lambda: Tree([load_bank("directional").level(1)]).rounded(12), "lose its placement"),
        (lambda: load_bank("cdf97").variant(scale=2.0), "lose its scale"),
        (lambda: Doubled([1, 0.3], [1], 1), "read back as AllpassBank"),
        (lambda: Tree(["cdf53", Doubled([1, 0.3], [1], 1)]), "read back as AllpassBank"),
        (lambda: Impostor(np.array([0.7])), "read back as LiftingBank"),
        (stale, "lose its matrix"),
        (edited_tree, "lose its levels"),
    ],
)
def test_what_would_come_back_different_is_not_stored(tmp_path, photo, build, cause):
    bank = build()
    bands = decompose(photo[:32, :32, 0], bank, 1)
    for store in (bank.save, lambda path: save_bands(bands, path), lambda _: encode(photo, step=2, bank=bank)):
        with pytest.raises(ValueError, match=f"cannot be stored.*{cause}"):
            store(tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_subclass_does_not_pass_for_its_parent():
    preset = load_bank("allpass")
    doubled = Doubled(preset.first, preset.second, preset.passband_edge, name="allpass")
    assert fingerprint(doubled) != fingerprint(preset)
    assert doubled != preset


def test_a_subclass_that_only_adds_methods_is_stored_as_its_parent(tmp_path):
    WithHelper([1, 0.3], [1], 1).save(tmp_path / "a.json")
    assert load_bank(tmp_path / "a.json") == AllpassBank([1, 0.3], [1], 1)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda bank: pickle.loads(pickle.dumps(bank))])
def test_the_librarys_banks_cannot_be_changed(duplicate):
    bank = duplicate(load_bank("qqmf"))
    assert bank == load_bank("qqmf")
    assert hash(bank) == hash(load_bank("qqmf"))
    for target, name in ((bank, "first"), (bank, "placement"), (bank.first, "reflection_coefficients")):
        with pytest.raises(AttributeError, match="cannot be changed"):
            setattr(target, name, None)
    with pytest.raises(ValueError, match="read-only"):
        bank.first.reflection_coefficients[0, 1] = 0


def test_presets_are_not_shared():
    bank, tree = load_bank("qqmf"), load_bank("directional")
    bank.name, bank.recipe["method"], tree.fan.name = "mine", "mine", "mine"
    tree.levels[0].splits.clear()
    assert "mine" not in (load_bank("qqmf").name, load_bank("qqmf").recipe["method"], load_bank("directional").fan.name)
    assert load_bank("directional").level(1).band_count == 9


def test_a_users_bank_may_change_and_earlier_bands_keep_the_one_that_ran(tmp_path, photo):
    bank, image = Turn(np.array([0.3, 0.4])), photo[:32, :32, 0]
    found = {bank: 1}
    bank.analyse(np.ones((2, 2)))
    assert found[bank] == 1
    before = decompose(image, bank, 2)
    bank.angles[1] = 0.6
    save_bands(before, tmp_path / "before.zarr")
    np.testing.assert_allclose(reconstruct(load_bands(tmp_path / "before.zarr")), image, atol=1e-10)
    np.testing.assert_allclose(
        decompose(image, bank, 1)[1, 0], image[:, ::2] * np.cos(0.9) + image[:, 1::2] * np.sin(0.9)
    )
    assert abs(decode(encode(image, step=0.5, bank=bank)) - image.astype(int)).max() <= 1


def test_a_family_may_keep_its_fields_in_slots(tmp_path):
    @dataclass(eq=False, slots=True)
    class Slotted(Turn):
        family = "test-slotted"

    Slotted(np.array([0.5])).save(tmp_path / "a.json")
    assert decompose(np.ones((4, 4)), tmp_path / "a.json", 1)[1, 0] == pytest.approx(np.cos(0.5) + np.sin(0.5))


def test_a_design_carries_its_default_depth(tmp_path):
    bank = load_bank("cdf97").variant(default_levels=5)
    bank.save(tmp_path / "deep.json")
    load_bank("cdf97").save(tmp_path / "plain.json")
    assert '"version": 2' in (tmp_path / "deep.json").read_text()
    assert '"version": 1' in (tmp_path / "plain.json").read_text()
    assert [decompose(np.ones((side, 64)), tmp_path / "deep.json").levels for side in (64, 9)] == [5, 3]
    assert decompose(np.ones((64, 64)), bank, 1).levels == 1
    assert fingerprint(bank) != fingerprint(load_bank("cdf97")) == fingerprint(bank.variant(default_levels=None))
    with pytest.raises(ValueError, match="default_levels"):
        dataclasses.replace(bank, default_levels=-1)


def test_a_prototype_for_each_axis_is_their_outer_product(tmp_path, rng):
    down, across, image = load_bank("pfb8").prototype, load_bank("pfb").prototype, rng.normal(size=(48, 40))
    PolyphaseBank(down, (8, 4), row_prototype=across).save(tmp_path / "a.json")
    expected = decompose(image, PolyphaseBank(np.outer(down, across), (8, 4)), 1, "periodic")
    for key, band in decompose(image, tmp_path / "a.json", 1, "periodic").items():
        np.testing.assert_allclose(band, expected[key], atol=1e-12)
