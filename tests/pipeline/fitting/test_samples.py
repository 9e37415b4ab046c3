import numpy as np
import pytest

from subband.datasets import write_image
from subband.pipeline.fitting.samples import Window, divide

NOISE = np.random.default_rng(0).integers(0, 255, (8, 48, 64), np.uint8)


def names(samples):
    return [sample.name for sample in samples]


def test_a_copy_is_never_held_out_and_unusable_images_are_named():
    images = {"a": NOISE[0], "copy": NOISE[0], "flat": np.ones((40, 40)), "wild": NOISE[1] + np.inf, "b": NOISE[2] > 99}
    division = divide(images, 18, Window(512))
    assert (names(division.fitted), names(division.held_out)) == (["a"], ["b"])
    assert [failure.split(":")[0] for failure in division.failures] == ["flat", "wild"]
    assert "copy" in division.notes[0]


def test_the_planes_of_a_stack_stay_on_one_side_unless_it_is_alone(tmp_path):
    write_image(tmp_path / "a.tif", NOISE[:4], axes="ZYX")
    alone = divide(tmp_path, 18, Window(512))
    assert names(alone.held_out) == ["a.tif (plane 1)"]
    assert np.array_equal(alone.held_out[0].pixels, NOISE[1])

    write_image(tmp_path / "b.tif", NOISE[4:], axes="ZYX")
    assert names(divide(tmp_path, 4, Window(512)).held_out) == ["b.tif (plane 1)", "b.tif (plane 3)"]


def test_a_window_moves_off_a_missing_centre_and_errors_leave_missing_samples_out():
    image = np.ma.masked_array(np.tile(NOISE[0], (2, 2)), False)
    image[20:, 20:] = np.ma.masked
    (sample,) = divide({"holed": image, "other": NOISE[1]}, 18, Window(32)).fitted
    assert np.ma.allequal(sample.pixels, image[32:64, :32]) and sample.known_count == 32 * 20
    assert sample.quality_db(sample.pixels.filled(0) + 1.0) == pytest.approx(20 * np.log10(sample.span))


def test_a_long_list_is_thinned_evenly():
    division = divide({str(index): image for index, image in enumerate(NOISE)}, 4, Window(512))
    assert (names(division.fitted), names(division.held_out)) == (["0", "4", "6"], ["2"])
