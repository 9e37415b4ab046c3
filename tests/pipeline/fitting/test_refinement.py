import numpy as np
import pytest
from skimage import data

from subband.filters import Split, Tree, design_allpass, design_pfb, design_pqmf, design_qqmf, filter_metrics, load_bank
from subband.filters.design.lattice_prototypes import LatticePrototype
from subband.filters.design.structures import Branches, Direct, Lattice
from subband.filters.families.allpass.two_channel import ParallelogramBank, QuincunxBank
from subband.pipeline import decompose
from subband.pipeline.coding import estimate
from subband.pipeline.coding.estimate import band_costs, estimate_cost
from subband.pipeline.fitting import allpass_cost
from subband.pipeline.fitting.allpass_cost import AllpassCost, periodic_patches
from subband.pipeline.fitting.polyphase_cost import PolyphaseCost
from subband.pipeline.fitting.refinement import Problem, refine

IMAGE = (data.camera()[64:192, 160:288].astype(np.float32) - 128) / 16
DIAMOND = Branches(*[Lattice.of_orders((2, 2), half_band=True)] * 2)
SHEARED = Branches(*[Direct.even_rows((1, 2))] * 2)


def check_gradient(cost, x):
    direction = np.random.default_rng(1).normal(size=len(x))
    change = cost(x + 1e-3 * direction)[0] - cost(x - 1e-3 * direction)[0]
    assert cost(x)[1] @ direction == pytest.approx(change / 2e-3, rel=0.02)


@pytest.mark.parametrize(
    ("branches", "octave", "scheme", "levels"),
    [
        (DIAMOND, allpass_cost.QUINCUNX, lambda *parts: QuincunxBank(*parts, 1.0), 8),
        (SHEARED, allpass_cost.PARALLELOGRAM, lambda *parts: ParallelogramBank(*parts, (1, 1)), 8),
        (
            SHEARED,
            allpass_cost.FOUR_PARALLELOGRAMS,
            lambda *parts: Tree([Split(bank := ParallelogramBank(*parts, (1, 1)), {0: bank, 1: bank})]),
            4,
        ),
    ],
)
def test_the_cost_of_all_passes_is_that_of_the_real_transform(branches, octave, scheme, levels, monkeypatch):
    patches = periodic_patches([IMAGE], 1)
    x = np.random.default_rng(0).normal(scale=0.05, size=branches.size)
    cost = AllpassCost(branches, octave, patches)
    bank = scheme(*(branch.allpass(part) for branch, part in branches.parts(x)))
    check_gradient(cost, x)
    # The transform stores some bands rolled by a sample, which gives those at the edges other neighbours.
    monkeypatch.setattr(estimate, "local_mean", lambda energies: energies)
    costs = band_costs(decompose(patches[0], bank, levels, "periodic"), 1.0)
    assert cost(x)[0] == pytest.approx(sum(value for key, value in costs.items() if key[1]), rel=1e-4)


@pytest.mark.parametrize("names", [["pfb"], ["pfb8", "pfb"]])
def test_the_gradient_of_a_polyphase_cost_matches_differences(names):
    lattices = [LatticePrototype.of(bank.prototype, bank.channels[0]) for bank in map(load_bank, names)]
    cost = PolyphaseCost(lattices, [IMAGE[:, :100]])
    check_gradient(cost, np.full(cost.size, 0.1))


def test_patches_do_not_jump_where_they_wrap():
    ramp = np.add.outer(np.arange(128.0), 2 * np.arange(128.0))
    (patch,) = periodic_patches([ramp], 4)
    assert max(np.abs(patch[0] - patch[-1]).max(), np.abs(patch[:, 0] - patch[:, -1]).max()) < 3


@pytest.mark.parametrize(
    ("design", "limits"),
    [
        (lambda: design_qqmf(orders=(2, 2), phase_error_cap=0.1), {"phase_error_cap": 0.1}),
        (lambda: design_pqmf(orders=(1, 2), phase_error_cap=None), {}),
        (lambda: design_allpass(orders=(2, 1), vanishing_moments=3), {"vanishing_moments": 3}),
        (lambda: design_pfb(channels=(4, 6)), {}),
    ],
    ids=["qqmf", "pqmf", "allpass", "pfb"],
)
def test_refining_lowers_the_estimate_within_the_limits(design, limits):
    start = design()
    bank = refine(start, Problem([IMAGE], 12, **limits))
    assert estimate_cost(decompose(IMAGE, bank), 1) < estimate_cost(decompose(IMAGE, start), 1)
    if limits:
        metrics = filter_metrics(bank)
        assert metrics["peak_phase_error_rad"] <= limits.get("phase_error_cap", np.inf)
        assert metrics.get("vanishing_moments", 1) >= limits.get("vanishing_moments", 1)
