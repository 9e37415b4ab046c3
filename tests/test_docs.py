"""The examples in the manual and in docstrings run."""

import doctest
import importlib
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]
MANUAL = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "manual_examples.py")))
PAGES = MANUAL.PAGES
MODULES = [
    ".".join(["subband", *path.relative_to(ROOT).with_suffix("").parts]).replace(".package.", ".")
    for package in ("package", "filters", "datasets", "pipeline")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MANUAL.write_inputs()


@pytest.mark.parametrize("page", list(filter(MANUAL.examples, PAGES)), ids=lambda page: page.name)
def test_page_examples_run(page):
    MANUAL.run(page, __name__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted > result.failed == 0
