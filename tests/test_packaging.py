import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
FILES = [
    file
    for top in ("filters", "datasets", "pipeline")
    for file in (ROOT / top).rglob("*.*")
    if "__pycache__" not in file.parts
]


def test_every_folder_of_the_source_is_installed():
    """The top-level folders install under another name, so setuptools cannot find them by itself."""
    folders = {file.parent.relative_to(ROOT) for file in FILES}
    assert {"subband", *(".".join(["subband", *folder.parts]) for folder in folders)} == set(SETUP["packages"])


def test_every_file_of_data_is_installed():
    """An editable install finds them all, so only a wheel would show that one is left out."""
    assert [file for file in FILES if not any(map(file.match, ["*.py", *SETUP["package-data"]["*"]]))] == []
