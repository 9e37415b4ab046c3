"""JPEG 2000, JPEG, WebP and AVIF through Pillow, set up for PSNR and aimed at a rate."""

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from PIL import Image, ImageFile, features

from subband.pipeline.evaluation.quality import compare

_MODES = {("uint8", 1): "L", ("uint8", 2): "LA", ("uint8", 3): "RGB", ("uint8", 4): "RGBA", ("uint16", 1): "I;16"}
# OpenJPEG's rate control ends a few bytes to either side of its target.
_OVERSHOOT = 1.05


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """A standard codec.

    Attributes:
        method: Its settings in words, for reports.
        feature: What `PIL.features` calls its library.
        modes: The Pillow modes that it holds without loss of depth or channels.
        lossy: Settings to try. The one with the least error within the rate is used.
        grey: What changes in the first of those for a grey image.
        lossless: The settings of its lossless mode, if it has one.
    """

    format: str
    method: str
    feature: str
    modes: tuple[str, ...]
    lossy: tuple[Mapping[str, Any], ...]
    grey: Mapping[str, Any] = field(default_factory=dict)
    lossless: Mapping[str, Any] | None = None

    def encode(self, pixels: np.ndarray, *, bpp: float | None) -> bytes:
        """The image at about `bpp` bits a pixel, or without loss if that is None.

        Raises:
            ValueError: The codec cannot hold the image as it is, or cannot make it that small.
        """
        image = self._image(pixels)
        if bpp is None:
            if self.lossless is None:
                raise ValueError(f"{self.format} has no lossless mode")
            return self._save(image, **self.lossless)
        budget = bpp * image.width * image.height / 8
        settings = self.lossy if image.mode.startswith("RGB") else ({**self.lossy[0], **self.grey},)
        files = [self._aim(image, budget, options) for options in settings]
        fitting = [data for data in files if len(data) <= budget * self._allowance]
        if not fitting:
            least = 8 * min(map(len, files)) / (image.width * image.height)
            raise ValueError(f"{self.format} cannot reach {bpp:g} bpp on this image; its least is {least:.3g} bpp")
        if len(fitting) == 1:
            return fitting[0]
        return min(fitting, key=lambda data: compare(pixels, self.decode(data, like=pixels), 1, ssim=False)["mse"] or 0)

    def decode(self, data: bytes, *, like: np.ndarray) -> np.ndarray:
        """The pixels of a file from `encode`, in the shape of the original `like`."""
        with Image.open(io.BytesIO(data), formats=[self.format]) as image:
            # WebP has no grey mode, and it and AVIF drop an alpha channel that is all opaque.
            mode = _mode(like)
            return np.asarray(image if image.mode == mode else image.convert(mode)).reshape(like.shape)

    @property
    def _allowance(self) -> float:
        return 1

    def _aim(self, image: Image.Image, budget: float, options: Mapping[str, Any]) -> bytes:
        """The file of the highest quality that fits, by bisection, or the smallest if none does."""
        low, high, best = 0, 100, b""
        while low <= high:
            quality = (low + high) // 2
            data = self._save(image, quality=quality, **options)
            if len(data) <= budget:
                best, low = data, quality + 1
            else:
                high = quality - 1
        return best or data

    def _image(self, pixels: np.ndarray) -> Image.Image:
        if not features.check(self.feature):
            raise ValueError(f"this build of Pillow lacks {self.format}; install Pillow from its wheel")
        if _mode(pixels) not in self.modes:
            channels = math.prod(pixels.shape[2:])
            kind = f"{channels} channel{'s' * (channels > 1)} of {pixels.dtype}"
            raise ValueError(f"{self.format} through Pillow cannot hold {kind}; leave this codec out for such images")
        return Image.fromarray(pixels[..., 0] if pixels.shape[2:] == (1,) else pixels)

    def _save(self, image: Image.Image, **options: Any) -> bytes:
        if options.get("optimize"):
            # An optimised JPEG must fit in Pillow's buffer, whose own size allows only 8 bits a pixel.
            ImageFile.MAXBLOCK = max(ImageFile.MAXBLOCK, 6 * image.width * image.height)
        file = io.BytesIO()
        try:
            image.save(file, self.format, **options)
        except (OSError, RuntimeError, ValueError) as error:
            raise ValueError(f"{self.format} cannot code this image: {error}") from error
        return file.getvalue()


class _RateControlled(Baseline):
    """OpenJPEG, which takes a compression ratio and needs no search."""

    @property
    def _allowance(self) -> float:
        return _OVERSHOOT

    def _aim(self, image: Image.Image, budget: float, options: Mapping[str, Any]) -> bytes:
        raw = image.width * image.height * (2 if image.mode == "I;16" else len(image.getbands()))
        return self._save(image, quality_mode="rates", quality_layers=[raw / budget], **options)


def _mode(pixels: np.ndarray) -> str | None:
    return _MODES.get((pixels.dtype.name, math.prod(pixels.shape[2:])))


BASELINES: dict[str, Baseline] = {
    "jpeg2000": _RateControlled(
        format="JPEG2000",
        method="OpenJPEG with its own rate control: 9/7 wavelet (5/3 if lossless), colour transform, bare codestream",
        feature="jpg_2000",
        modes=("L", "LA", "RGB", "RGBA", "I;16"),
        lossy=({"irreversible": True, "mct": 1, "no_jp2": True},),
        lossless={"irreversible": False, "mct": 1, "no_jp2": True},
    ),
    "jpeg": Baseline(
        format="JPEG",
        method="libjpeg with standard quantisation tables and optimised Huffman codes; the better of 4:4:4 and 4:2:0",
        feature="jpg",
        modes=("L", "RGB"),
        lossy=tuple({"optimize": True, "subsampling": chroma} for chroma in ("4:4:4", "4:2:0")),
    ),
    "webp": Baseline(
        format="WEBP",
        method="libwebp at its slowest method, 6; lossy WebP is always 4:2:0",
        feature="webp",
        modes=("L", "LA", "RGB", "RGBA"),
        lossy=({"method": 6, "exact": True},),
        lossless={"lossless": True, "quality": 100, "method": 5, "exact": True},
    ),
    "avif": Baseline(
        format="AVIF",
        method="libaom at speed 6, tuned for PSNR, 4:4:4, full range, one tile",
        feature="avif",
        modes=("L", "LA", "RGB", "RGBA"),
        lossy=(
            {
                "codec": "aom",
                "speed": 6,
                "subsampling": "4:4:4",
                "advanced": {"tune": "psnr"},
                "autotiling": False,
                "max_threads": 1,
            },
        ),
        grey={"subsampling": "4:0:0"},
    ),
}
