import dataclasses

import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

from subband.filters import Bank, FirBank, Split, Tree, load_bank
from subband.pipeline import decompose, reconstruct, transform_operator


@dataclasses.dataclass(eq=False)
class Leaning(Bank):
    """A user's bank that is not separable, and that keeps a margin."""

    family = "leaning-for-adjoints"
    sampling = np.diag([1, 2])

    def response(self, w1, w2):
        w1, w2 = np.broadcast_arrays(w1, w2)
        return np.stack([np.ones(w1.shape), np.exp(1j * w2) - np.exp(-1j * w1)])

    def analyse(self, window):
        return [window[:, ::2], window[:, 1::2] - np.pad(window[:-1, ::2], ((1, 0), (0, 0)))]

    def synthesise(self, bands, synthesis):
        odd = bands[1] + np.pad(bands[0][:-1], ((1, 0), (0, 0)))
        return np.stack([bands[0], odd], axis=-1).reshape(len(odd), -1)


@dataclasses.dataclass(eq=False)
class Louder(type(load_bank("qqmf"))):
    """A subclass that does not run as its parent does."""

    def analyse_into(self, window, corner, targets):
        super().analyse_into(2 * window, corner, targets)

    def synthesise(self, bands, synthesis):
        return super().synthesise(bands, synthesis) / 2


TRIVIAL = {"reflection_coefficients": [[0.0]]}
BANKS = {
    **{name: name for name in ("qqmf", "pqmf", "allpass", "pfb", "pfb-paper", "cdf97", "pywt:db4", "directional")},
    "complementary": "complementary",
    "complex": dataclasses.replace(load_bank("pfb-paper"), complex_form=True),
    "tree": Tree([Split("cdf53", {3: load_bank("pqmf").oriented(3)}), load_bank("qqmf").to_direct()]),
    "ladder": "ladder",
    "dct8": "dct8",
    "three-channel-fir": FirBank([[[1, 0.2, 0]], [[0, 0, 0.2], [0, 1, 0.1]], [[0.1, 0, 1]]], [[1, 0], [1, 3]]),
    "own": Leaning(),
    "subclass": Louder(TRIVIAL, TRIVIAL, 1.0),
}


def assert_adjoint(operator, rng):
    x, y = rng.normal(size=operator.shape[1]), rng.normal(size=operator.shape[0])
    assert abs(y @ (operator @ x) - x @ (operator.T @ y)) < 1e-10 * np.linalg.norm(y)


@pytest.mark.parametrize("boundary", ["symmetric", "periodic"])
@pytest.mark.parametrize("name", BANKS)
def test_the_dot_test_holds_both_ways(name, boundary, rng):
    levels = 1 if name in ("complementary", "complex", "directional", "pfb-paper", "dct8") else 2
    operator, image = transform_operator((37, 29), BANKS[name], levels, boundary), rng.normal(size=(37, 29))
    assert_adjoint(operator, rng)
    assert_adjoint(operator.inverse, rng)
    assert np.array_equal(operator @ image.ravel(), decompose(image, BANKS[name], levels, boundary).to_vector())
    assert np.allclose(operator.inverse @ (operator @ image.ravel()), image.ravel())


@pytest.mark.parametrize(
    ("shape", "bank", "options"),
    [
        ((301, 203), "cdf97", {"boundary": "periodic"}),
        ((203, 301), "pywt:db2", {}),
        ((1001,), "allpass", {}),
        ((3, 21, 2, 19), "qqmf", {"axes": (1, 3)}),
        ((1, 1), "qqmf", {}),
        ((25, 31), "cdf97", {"undecimated": True, "levels": 2}),
        ((25, 31), "qqmf", {"undecimated": True, "levels": 2}),
    ],
)
def test_pieces_signals_stacks_and_undecimated_bands(shape, bank, options, rng):
    operator = transform_operator(shape, bank, **options)
    assert_adjoint(operator, rng)
    assert_adjoint(operator.inverse, rng)


def test_the_adjoint_is_the_transposed_matrix_and_not_the_inverse():
    operator = transform_operator((7, 6), "qqmf", 2)
    matrix = operator @ np.eye(42)
    assert np.allclose(operator.T @ np.eye(len(matrix)), matrix.T, atol=1e-12)
    assert not np.allclose(operator.inverse @ np.eye(len(matrix)), matrix.T, atol=0.01)


def test_scipys_solvers_take_it_with_complex_vectors_too(rng):
    operator, image = transform_operator((16, 20), "cdf97", 2), rng.normal(size=320) + 1j * rng.normal(size=320)
    assert np.allclose(lsqr(operator, operator @ image, atol=1e-12, btol=1e-12)[0], image)
    assert np.allclose(reconstruct(operator.to_bands(operator @ image.real)).ravel(), image.real)


def test_what_is_not_linear_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        transform_operator((8, 8), "cdf97") @ np.full(64, np.nan)
    rounding = dataclasses.replace(load_bank("cdf53"), reversible=True)
    with pytest.raises(ValueError, match="not linear"):
        transform_operator((8, 8), rounding, 1).T @ np.ones(64)
    with pytest.raises(ValueError, match="each side of the shape"):
        transform_operator((8, 0), "cdf97")
