import numpy as np
import pytest

from subband.filters import Split, Tree
from subband.pipeline import decompose, reconstruct
from subband.pipeline.transform import workspace
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.partial import needed_regions, reduced_shape
from subband.pipeline.transform.workspace import Workspace, open_workspace

PACKETS = Tree([Split("cdf53", {0: "cdf53", 1: "qqmf"}), "cdf97"], name="packets")


def test_large_images_go_to_disk_and_leave_nothing(tmp_path, monkeypatch, rng):
    monkeypatch.setattr(workspace, "LARGE_PIXELS", 1000)
    with open_workspace(Axes.named((30, 30, 3), "YXS"), tmp_path) as space:
        assert not space.on_disk
    assert workspace.is_large(Axes.named((20, 20, 30), "YXS"))
    stack, axes = rng.random((3, 30, 30)), Axes.named((3, 30, 30), "ZYX")
    with open_workspace(axes, tmp_path) as space:
        held = space.hold(stack, axes)
        back = space.reconstruct(space.decompose(held, "cdf97", 1, axes=axes))
        assert not isinstance(held, np.ndarray) and not isinstance(back, np.ndarray)
        np.testing.assert_allclose(back[1, ::-2], stack[1, ::-2], atol=1e-12)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("on_disk", "tile"), [(False, None), (False, 32), (True, 32)])
def test_every_workspace_gives_the_same(tmp_path, photo, on_disk, tile):
    pixels, shares = np.ma.masked_less(photo[:50, :60], 40), []
    space = Workspace(tmp_path if on_disk else None, tile)
    bands = space.decompose(pixels, "cdf97", 1, advance=shares.append)
    np.testing.assert_allclose(bands.to_vector(), decompose(pixels, "cdf97", 1).to_vector(), atol=1e-9)
    back = space.reconstruct(bands, dtype=np.uint8, advance=shares.append)[:, :]
    assert back.tolist() == pixels.tolist()
    assert sum(shares) == pytest.approx(2)


def test_bands_on_disk_are_written_in_the_users_layout(tmp_path, rng):
    expected = decompose(rng.random((2, 20, 24)), "cdf97", 1, channel_axis=0)
    bands = Workspace(tmp_path).empty_bands(expected.plan, expected.axes)
    bands[1, 0][1, 2:8:2] = expected[1, 0][1, 2:8:2]
    assert np.count_nonzero(bands[1, 0]) == 3 * 12
    np.testing.assert_array_equal(bands[1, 0][1, 4], expected[1, 0][1, 4])


@pytest.mark.parametrize("boundary", ["symmetric", "periodic"])
@pytest.mark.parametrize(("bank", "levels"), [("cdf97", 3), ("qqmf", 3), ("pfb", 2), ("pywt:db2", 2), (PACKETS, 2)])
def test_a_region_needs_only_its_part_of_the_bands(rng, bank, levels, boundary):
    bands = decompose(rng.random((131, 203)), bank, levels, boundary)
    whole = reconstruct(bands)
    for region in (np.s_[:9, -1:], np.s_[61:77, 5:100]):
        sparse = bands.replace({key: np.full_like(band, np.nan) for key, band in bands.items()})
        for key, places in needed_regions(bands.plan, 0, region).items():
            for rows, cols in places:
                sparse[key][slice(*rows), slice(*cols)] = bands[key][slice(*rows), slice(*cols)]
        np.testing.assert_allclose(Workspace().reconstruct(sparse, region=region), whole[region], atol=1e-10)


def test_a_small_region_of_a_short_filter_reads_little():
    plan = decompose(np.zeros((512, 512)), "cdf97", 2).plan
    needs = needed_regions(plan, 1, np.s_[100:108, 100:108])
    assert needs == {(2, channel): [((48, 56), (48, 56))] for channel in range(4)}


@pytest.mark.parametrize(
    ("bank", "reduce", "step"), [("cdf97", 2, 4), ("qqmf", 2, 2), (PACKETS, 1, 4), ("pywt:db2", 2, 4)]
)
def test_a_reduced_image_is_in_the_images_units(bank, reduce, step):
    ramp = np.add.outer(np.arange(81.0), np.arange(102.0)) + 500
    bands = decompose(ramp, bank, reduce + 1)
    small = Workspace().reconstruct(bands, reduce=reduce)
    assert small.shape == ramp[::step, ::step].shape == reduced_shape(bands.plan, reduce)
    np.testing.assert_allclose(small, ramp[::step, ::step], atol=2 * step)
    np.testing.assert_allclose(Workspace().reconstruct(bands, reduce=reduce, region=np.s_[3:9, 7:]), small[3:9, 7:])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"reduce": 3}, "reduce"), ({"region": np.s_[40:50, :]}, "some of the 32×32"), ({"region": (1, 2)}, "slice")],
)
def test_wrong_parts(options, message):
    with pytest.raises(ValueError, match=message):
        Workspace().reconstruct(decompose(np.zeros((32, 32)), "cdf97", 2), **options)
