"""Sample images that are installed with scikit-image, and so need no download."""

from importlib.util import find_spec
from pathlib import Path

from subband.datasets.finding import ImageFile

_NAMES = ("astronaut.png", "brick.png", "camera.png", "chelsea.png", "grass.png")


def sample_images() -> list[ImageFile]:
    """Two colour photographs, a grey one and two grey textures. `skimage.data` gives their credits and terms."""
    package = find_spec("skimage")
    folder = Path(package.origin).parent / "data" if package and package.origin else None
    if folder is None or not all((folder / name).is_file() for name in _NAMES):
        raise ValueError("scikit-image's sample images are missing; reinstall scikit-image, or give your own images")
    return [ImageFile(folder / name, name) for name in _NAMES]
