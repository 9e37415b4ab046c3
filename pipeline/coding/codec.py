"""`encode`, and the rest of the coder's interface."""

import dataclasses
import math
import numbers
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from subband.filters.bank import Scheme
from subband.filters.catalogue import BankLike, load_bank
from subband.pipeline.coding import search
from subband.pipeline.coding.container import DTYPES, MOST_PLANES, Header, read_container
from subband.pipeline.coding.decoder import decode as decode
from subband.pipeline.coding.decoder import decode_on_disk as decode_on_disk
from subband.pipeline.coding.encoder import Coded, Encoder
from subband.pipeline.coding.layout import Mode, tiles
from subband.pipeline.coding.workspace import Workspace, is_large
from subband.pipeline.transform.bands import Axes
from subband.pipeline.transform.multilevel import check_pixels
from subband.pipeline.transform.plan import Key, make_plan
from subband.pipeline.transform.stage import Boundary, Sliceable, slices

# Banks and depths. The first of each is the default, and `auto` tries them all.
_LOSSY_CHOICES = (("cdf97", None), ("allpass", None), ("pfb", None), ("pfb8", None))
_LOSSLESS_CHOICES = (("cdf53", None), ("cdf53", 0))


def read_header(data: bytes) -> Header:
    """The checked header of a coded image."""
    return read_container(data)[0]


def encode(
    pixels: Any,
    *,
    bpp: float | None = None,
    psnr: float | None = None,
    step: float | None = None,
    lossless: bool = False,
    bank: BankLike | None = None,
    levels: int | None = None,
    boundary: Boundary = "symmetric",
    peak: float | None = None,
    fast: bool = False,
    channel_axis: int | None = None,
) -> bytes:
    """Code an image of 8- or 16-bit integers. Give one of the first four options.

    `bpp` is a rate in bits a pixel for the whole file, met within 1% and never passed. `psnr` is the least PSNR of the
    decoded image in dB, against `peak` (by default the range of the dtype). `step` is the quantiser's step in sample
    units. `bank="auto"` tries a few banks and keeps the best. `fast` leaves out the trellis search.

    >>> image = np.add.outer(np.arange(64), np.arange(96)).astype(np.uint8)
    >>> bool((decode(encode(image, lossless=True)) == image).all())
    True
    """
    targets = {"bpp": bpp, "psnr": psnr, "step": step, "lossless": lossless}
    options = {"bank": bank, "levels": levels, "boundary": boundary, "peak": peak, "fast": fast}
    return encode_with_bits(pixels, **targets, **options, channel_axis=channel_axis)[0]  # type: ignore[arg-type]


def encode_with_bits(
    pixels: Any,
    *,
    bpp: float | None = None,
    psnr: float | None = None,
    step: float | None = None,
    lossless: bool = False,
    bank: BankLike | None = None,
    levels: int | None = None,
    boundary: Boundary = "symmetric",
    peak: float | None = None,
    fast: bool = False,
    channel_axis: int | None = None,
) -> tuple[bytes, dict[Key, int]]:
    """As `encode`, and also the bits that each band took."""
    target = _Target(bpp, psnr, step, lossless)
    mode: Mode = "lossless" if lossless else "scalar" if fast else "trellis"
    usual = _LOSSLESS_CHOICES if lossless else _LOSSY_CHOICES
    named = usual if bank == "auto" else usual[:1] if bank is None else ((bank, None),)
    choices = [(load_bank(name), depth if levels is None else levels) for name, depth in named]
    pixels, axes = _checked_image(pixels, channel_axis)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="subband-"))) if is_large(axes) else None
        headers = describe_image(pixels, axes, choices, boundary, mode, peak)
        encoder = Encoder(pixels, headers[0], Workspace(folder))
        coded = target.meet(encoder)
        if len(headers) > 1:
            coded = _best(target, encoder, coded, headers[1:])
    return coded.data, coded.bits


def _checked_image(pixels: Any, channel_axis: int | None) -> tuple[Sliceable, Axes]:
    if not (hasattr(pixels, "shape") and hasattr(pixels, "dtype")):
        pixels = np.asarray(pixels)
    if pixels.dtype.name not in DTYPES:
        raise ValueError(f"only 8- and 16-bit integers can be coded, not {pixels.dtype}; scale and convert them first")
    axes = check_pixels(pixels, channel_axis)
    if len(axes.spatial) != 2 or math.prod(axes.planes) > MOST_PLANES:
        raise ValueError(f"only an image of up to {MOST_PLANES} channels can be coded, not the shape {axes.shape}")
    return axes.inward(pixels if is_large(axes) else np.asarray(pixels[:, :])), axes


def describe_image(
    pixels: Sliceable,
    axes: Axes,
    choices: list[tuple[Scheme, int | None]],
    boundary: Boundary,
    mode: Mode,
    peak: float | None,
) -> list[Header]:
    """A header for each bank and depth that the image can take."""
    dtype = np.dtype(pixels.dtype.name)
    span = 2 ** (8 * dtype.itemsize) - 1
    if peak is not None and not (isinstance(peak, numbers.Real) and 1 <= peak <= span and peak % 1 == 0):
        raise ValueError(f"peak must be a whole number from 1 to {span} for {dtype} samples, not {peak!r}")
    plans, errors = [], []
    for bank, levels in dict.fromkeys(choices):
        try:
            plans.append(make_plan(bank, axes.spatial, np.dtype(float), levels=levels, boundary=boundary))
        except ValueError as error:
            errors.append(error)
    if not plans:
        raise errors[0]
    windows = (np.asarray(pixels[slices(tile)]) for tile in tiles((axes.spatial[0], axes.spatial[1])))
    ends = [int(end) for window in windows for end in (window.min(), window.max())]
    described = axes, dtype, span if peak is None else int(peak), (min(ends), max(ends))
    return [Header(*described, plan.scheme, plan.levels, boundary, mode) for plan in plans]


@dataclasses.dataclass(frozen=True)
class _Target:
    bpp: float | None
    psnr: float | None
    step: float | None
    lossless: bool

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None and value is not False}
        if len(given) != 1:
            raise ValueError(f"give one of bpp, psnr, step and lossless{', not ' * bool(given)}{' and '.join(given)}")
        for name, (least, most) in {"bpp": (0, 1e5), "psnr": (0, 200), "step": (2**-8, 2**32)}.items():
            if name in given and not (isinstance(given[name], numbers.Real) and least < given[name] <= most):
                raise ValueError(f"{name} must be a number above {least:g} and at most {most:g}, not {given[name]!r}")

    def meet(self, encoder: Encoder) -> Coded:
        header = encoder.header
        if self.bpp is not None:
            pixels = math.prod(header.axes.spatial)
            budget = math.floor(self.bpp * pixels / 8)
            coded = encoder.to_size(max(budget, 1))
            if len(coded.data) > budget:
                raise ValueError(
                    f"{self.bpp:g} bpp allows {budget} bytes for this image, and the smallest file takes "
                    f"{len(coded.data)}; ask for at least {math.ceil(8000 * len(coded.data) / pixels) / 1000:g} bpp"
                )
            return coded
        if self.psnr is not None:
            allowed = math.prod(header.shape) * header.peak**2 / 10 ** (self.psnr / 10)
            error, coded = encoder.to_error(allowed)
            if error > allowed:
                raise ValueError(f"{self.psnr:g} dB is out of reach with {header.bank.name}; use lossless coding")
            return coded
        return encoder.code(0 if self.step is None else search.step_code(self.step))


def _best(target: _Target, encoder: Encoder, coded: Coded, others: list[Header]) -> Coded:
    """Compare banks at the step that the first one needed, by error plus the price of their bits."""

    def cost(encoder: Encoder, coded: Coded) -> float:
        if target.lossless:
            return len(coded.data)
        return encoder.squared_error(coded) + 0.06 * coded.header.step**2 * 8 * len(coded.data)

    least, winner = cost(encoder, coded), encoder
    for header in others:
        other = Encoder(encoder.pixels, header, encoder.workspace)
        if (score := cost(other, other.code(coded.header.step_code))) < least:
            least, winner = score, other
    return coded if winner is encoder else target.meet(winner)
