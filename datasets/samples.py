"""Sample images that are installed with scikit-image, and so need no download."""

from importlib.util import find_spec
from pathlib import Path

from subband.datasets.finding import ImageFile

_NAMES = ("astronaut.png", "brick.png", "camera.png", "chelsea.png", "grass.png")


def sample_images() -> list[ImageFile]:
    """List two colour photographs, a grey one and two grey textures, which need no download.

    Returns
    -------
    list of ImageFile
        Files of scikit-image. `skimage.data` gives their credits and terms.

    Raises
    ------
    ValueError
        scikit-image was installed without them.

    Examples
    --------
    >>> [image.name for image in sample_images()]
    ['astronaut.png', 'brick.png', 'camera.png', 'chelsea.png', 'grass.png']
    """
    package = find_spec("skimage")
    folder = Path(package.origin).parent / "data" if package and package.origin else None
    if folder is None or not all((folder / name).is_file() for name in _NAMES):
        raise ValueError("scikit-image's sample images are missing; reinstall scikit-image, or give your own images")
    return [ImageFile(folder / name, name) for name in _NAMES]
