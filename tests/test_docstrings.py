"""Every public name is documented in numpydoc's form, and has its place in the manual."""

import pydoc
from pathlib import Path

import pytest
from numpydoc.validate import validate

from subband import datasets, filters, pipeline

NAMES = {f"{m.__name__}.{name}": getattr(m, name) for m in (datasets, filters, pipeline) for name in m.__all__}
# The summary, the order of sections, every parameter with its type and meaning, and the result.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "SS03", "PR01", "PR02", "PR04", "PR07", "PR10", "RT01", "RT03"}
# Users get these from functions, so their attributes are documented and not their constructors.
RESULTS = {"Bands", "Found", "Image", "ImageFile"}


def faults(name, checks):
    return [message for code, message in validate(name)["errors"] if code in checks]


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_a_full_docstring_with_an_example(name):
    short = name.rpartition(".")[2]
    assert faults(name, {"EX01"} | CHECKS - ({"PR01"} if short in RESULTS else set())) == []
    assert f"`{short}" in (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert max(map(len, pydoc.render_doc(NAMES[name], renderer=pydoc.plaintext).splitlines())) < 500
