"""The standard codecs by name, each set up to do its best in PSNR."""

import imagecodecs

from subband.pipeline.evaluation.codecs.baseline import Baseline
from subband.pipeline.evaluation.codecs.bounded import BoundedCodec
from subband.pipeline.evaluation.codecs.jpeg2000 import Jpeg2000
from subband.pipeline.evaluation.codecs.jpegxl import JpegXl
from subband.pipeline.evaluation.codecs.pillow import PillowCodec, box_bytes, jfif_bytes, riff_bytes

_RATE, _RATE_OR_LOSSLESS, _BOUND = frozenset({"bpp"}), frozenset({"bpp", "lossless"}), frozenset({"max_error"})
_CHECKED = "each channel alone, with the real error checked"

BASELINES: dict[str, Baseline] = {
    "jpeg2000": Jpeg2000(
        format="JPEG2000",
        method="OpenJPEG with the 9/7 wavelet (5/3 if lossless), and the colour transform on three or four channels; "
        "float and signed samples are mapped to 16 bits; the bare codestream counts, with OpenJPEG's comment",
        targets=_RATE_OR_LOSSLESS,
        # OpenJPEG's rate control ends a few bytes to either side of its target.
        allowance=1.05,
    ),
    "jpeg": PillowCodec(
        format="JPEG",
        method="libjpeg with standard quantisation tables and optimised Huffman codes; the better of 4:4:4 and 4:2:0; "
        "the whole JFIF file counts",
        targets=_RATE,
        channels=(1, 3),
        lossy=tuple({"optimize": True, "subsampling": chroma} for chroma in ("4:4:4", "4:2:0")),
        wrapping=jfif_bytes,
    ),
    "webp": PillowCodec(
        format="WEBP",
        method="libwebp at its slowest method, 6; lossy WebP is always 4:2:0, with lossless alpha; "
        "the whole RIFF file counts",
        targets=_RATE_OR_LOSSLESS,
        channels=(1, 2, 3, 4),
        lossy=({"method": 6, "exact": True},),
        reversible={"lossless": True, "quality": 100, "method": 5, "exact": True},
        wrapping=riff_bytes,
    ),
    "avif": PillowCodec(
        format="AVIF",
        method="libaom at speed 6, tuned for PSNR, 4:4:4 or monochrome, full range, one tile; "
        "the whole file counts, with its boxes",
        targets=_RATE,
        channels=(1, 2, 3, 4),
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
        wrapping=box_bytes,
    ),
    "jpegxl": JpegXl(
        format="JPEG XL",
        method="libjxl at effort 7 (9 if lossless), with lossless alpha; its lossy mode is tuned for the eye and "
        "cannot be tuned for PSNR, which therefore understates it; the whole file counts",
        targets=_RATE_OR_LOSSLESS,
    ),
    "sperr": BoundedCodec(
        format="SPERR",
        method=f"SPERR with a bound on the point-wise error, {_CHECKED}; its header counts",
        targets=_BOUND,
        pack=lambda plane, bound: imagecodecs.sperr_encode(plane, bound, "pwe"),
        unpack=lambda data, *_: imagecodecs.sperr_decode(data),
    ),
    "sz3": BoundedCodec(
        format="SZ3",
        method=f"SZ3 with its default predictor and an absolute bound, {_CHECKED}; its header counts",
        targets=_BOUND,
        pack=lambda plane, bound: imagecodecs.sz3_encode(plane, mode="abs", abs=bound),
        unpack=lambda data, shape, dtype: imagecodecs.sz3_decode(data, shape, dtype),
    ),
    "zfp": BoundedCodec(
        format="zfp",
        method=f"zfp at fixed accuracy, which stays well inside the bound, {_CHECKED}; its header counts",
        targets=_BOUND,
        pack=lambda plane, bound: imagecodecs.zfp_encode(plane, bound, mode="a"),
        unpack=lambda data, *_: imagecodecs.zfp_decode(data),
    ),
}
