"""Find, read and write images, piece by piece when they are large."""

from subband.datasets.errors import ImageError
from subband.datasets.finding import OUTPUT_MARKER as OUTPUT_MARKER
from subband.datasets.finding import Found, ImageFile, find_images
from subband.datasets.reading import Image, read_image
from subband.datasets.reading import image_shape as image_shape
from subband.datasets.reading import open_image as open_image
from subband.datasets.samples import sample_images
from subband.datasets.writing import default_suffix as default_suffix
from subband.datasets.writing import write_image

__all__ = [
    "Found",
    "Image",
    "ImageError",
    "ImageFile",
    "find_images",
    "read_image",
    "sample_images",
    "write_image",
]
