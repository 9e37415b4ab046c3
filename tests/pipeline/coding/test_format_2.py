"""Files that the first release of format 2 wrote. If one fails, mend the code: users have files like it.

The decoder shares its synthesis with the rest of the library, so these also hold every family's edge rules, scaling and
order of channels.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from subband.filters.registry import _OWN_FAMILIES
from subband.pipeline import decode
from subband.pipeline.coding.codec import read_header
from subband.pipeline.coding.named_banks import named_banks
from subband.pipeline.coding.v2.entropy.network import PRIORS_FILE
from subband.pipeline.coding.v2.postfilter.network import WEIGHTS_FILE

DATA = Path(__file__).parents[2] / "data" / "coded-v2"
FILES, BANK_FILES = (sorted(folder.glob("*.sbc")) for folder in (DATA, DATA / "banks"))


def projections(values):
    """A few numbers, of which a change in any sample alters all."""
    return np.cos(np.outer(np.arange(1, 5), np.arange(values.size)) ** 2 % 10007) @ values.ravel() / values.size**0.5


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_format_2_decodes(path):
    pixels, header = decode(path), read_header(path)
    with np.load(DATA / "decoded.npz") as stored:
        expected, mask = stored[path.stem], stored.get(f"{path.stem}.mask", False)
    assert (pixels.shape, pixels.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_array_equal(np.ma.getmaskarray(pixels), mask)
    if header.mode == "lossless":
        assert np.asarray(pixels).tobytes() == expected.tobytes()
    elif pixels.dtype.kind == "f":
        np.testing.assert_allclose(np.asarray(pixels), expected, rtol=2 * np.finfo(pixels.dtype).eps, atol=1e-11)
    else:
        # Synthesis is in floating point, so a sample may round the other way. The filter spreads that a little.
        difference = abs(np.asarray(pixels, int) - expected)
        assert difference.max() <= 1
        assert difference.mean() < 0.02


@pytest.mark.parametrize("path", BANK_FILES, ids=lambda path: path.stem)
def test_every_bank_synthesises_as_it_did(path):
    """The samples span about 4, so this is closer than the margin that an error bound leaves for round-off."""
    expected = json.loads((DATA / "banks" / "projections.json").read_text())[path.stem]
    found = [projections(decode(path, reduce=reduce)) for reduce in (0, 1)]
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-11)


def test_every_named_bank_and_family_has_files():
    """If this fails, add files for the new bank."""
    names = {path.stem for path in BANK_FILES}
    assert {f"{design['name']}{ending}" for design in named_banks() for ending in ("", "-periodic")} <= names
    assert {f"embedded-{family}" for family in _OWN_FAMILIES} <= names


def test_annotations_come_back():
    header = read_header(DATA / "missing.sbc")
    assert (header.peak, header.metadata) == (7.5, {"unit": "µm", "spacing": [0.5, 2]})
    assert decode(DATA / "missing.sbc").fill_value == -9999


def test_format_2_keeps_its_priors_its_filter_and_its_banks():
    assert hashlib.sha256(PRIORS_FILE.read_bytes()).hexdigest().startswith("b1264a2118e5bc12")
    assert hashlib.sha256(WEIGHTS_FILE.read_bytes()).hexdigest().startswith("449bfabcf2f8596d")
    assert hashlib.sha256(json.dumps(named_banks()[:20]).encode()).hexdigest().startswith("cbca2804da933d89")
