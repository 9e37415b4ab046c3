"""What, besides its inputs, a result depends on."""

import hashlib
import platform
from functools import cache
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path

from PIL import features

from subband import __version__

DESIGN_CODE = ("filters",)
MEASURING_CODE = (
    "filters",
    "datasets",
    "pipeline.transform",
    "pipeline.denoising",
    "pipeline.coding",
    "pipeline.batch",
    "pipeline.evaluation",
)

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-image", "pillow", "imagecodecs", "tifffile")
_CODECS = {"openjpeg": "jpg_2000", "libjpeg-turbo": "libjpeg_turbo", "libwebp": "webp", "libavif": "avif"}
_SUFFIXES = (".py", ".json", ".npz")


@cache
def library_versions() -> dict[str, str | None]:
    """The versions of subband, Python and the libraries whose work goes into a result."""
    optional = {"pywavelets": metadata.version("PyWavelets")} if find_spec("pywt") else {}
    return {
        "subband": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
        **optional,
        **{name: features.version(feature) for name, feature in _CODECS.items()},
    }


def hash_sources(folders: list[Path]) -> str:
    """A SHA-256 of the source files, presets and trained priors under `folders`."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(path for path in folder.rglob("*") if path.suffix in _SUFFIXES):
            digest.update(path.relative_to(folder).as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


@cache
def code_version(packages: tuple[str, ...] = MEASURING_CODE) -> str:
    """Changes with any file of these packages, released or not, and with the version of any library that they use."""
    sources = hash_sources([Path(import_module(f"subband.{name}").__path__[0]) for name in packages])
    return hashlib.sha256(f"{sources}{library_versions()}".encode()).hexdigest()[:16]
