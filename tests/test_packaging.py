import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_folder_of_the_source_is_installed():
    """The top-level folders install under another name, so setuptools cannot find them by itself."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    files = (file for top in ("filters", "datasets", "pipeline") for file in (ROOT / top).rglob("*.*"))
    folders = {file.parent.relative_to(ROOT) for file in files if "__pycache__" not in file.parts}
    assert {"subband", *(".".join(["subband", *folder.parts]) for folder in folders)} == set(listed)
