import numpy as np
import pytest

from subband.filters.lattice import Grid, Lattice

MATRICES = [m for m in np.random.default_rng(0).integers(-4, 5, (24, 2, 2)) if round(np.linalg.det(m))]


def is_whole(values):
    return np.isclose(values, np.round(values)).all(axis=-1)


@pytest.mark.parametrize("matrix", MATRICES)
def test_the_hermite_form_holds_the_points_of_the_matrix(matrix):
    lattice, points = Lattice.of(matrix), np.argwhere(np.ones((25, 25))) - 12
    assert lattice.determinant == round(abs(np.linalg.det(matrix)))
    assert np.array_equal(lattice.contains(points), is_whole(points @ np.linalg.inv(matrix).T))
    assert lattice.contains(points - lattice.cosets()[lattice.coset(points)]).all()
    assert Lattice.of(matrix @ [[2, 1], [1, 1]]) == Lattice.of(lattice.shortest_basis()) == lattice
    assert is_whole(lattice.aliases() @ matrix / (2 * np.pi)).all()
    assert len(np.unique(lattice.aliases().round(9), axis=0)) == lattice.determinant


@pytest.mark.parametrize("matrix", MATRICES[:8])
def test_a_grid_follows_the_product_of_its_matrices(matrix):
    first = Grid().sampled(matrix, (1, -2))
    grid, indices = first.sampled(MATRICES[-1], (0, 1)), np.indices((7, 3))
    points = np.stack(grid.position(*indices), axis=-1) - first.position(0, 0) - matrix @ (0, 1)
    assert is_whole(points @ np.linalg.inv(matrix @ MATRICES[-1]).T).all()
    assert np.array_equal(grid.index(*grid.position(*indices)), indices)
