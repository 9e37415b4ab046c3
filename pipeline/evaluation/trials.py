"""One measurement: an image through a bank, the coder or a standard codec, at one setting."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

import dask.array as da
import numpy as np

from subband.datasets.reading import Image
from subband.filters import filter_metrics
from subband.filters.bank import Scheme, Synthesis
from subband.filters.design_file import fingerprint
from subband.pipeline.batch.cache import Entry, Record
from subband.pipeline.coding.bank_names import name_bank
from subband.pipeline.coding.codec import decode, decode_on_disk, encode_with_bits, read_header
from subband.pipeline.evaluation.baselines import BASELINES
from subband.pipeline.evaluation.entries import CODER_CHOICES
from subband.pipeline.evaluation.largest import keep_largest
from subband.pipeline.evaluation.mosaic import draw_mosaic
from subband.pipeline.evaluation.pictures import save_comparison
from subband.pipeline.evaluation.quality import compare
from subband.pipeline.evaluation.sources import InputImage
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.gain import coding_gain_db
from subband.pipeline.transform.multilevel import decompose, reconstruct
from subband.pipeline.transform.on_disk import LARGE_PIXELS, decompose_on_disk, reconstruct_on_disk
from subband.pipeline.transform.stage import Boundary

_Result = TypeVar("_Result")

# One scale for every lossy setting lets error images be compared by eye.
_ERROR_SHARE_OF_PEAK = 1 / 8

_schemes: dict[tuple[str, str], Scheme] = {}
_metrics: dict[str, dict[str, float]] = {}


@dataclass(frozen=True)
class Target:
    """What is done between analysis and synthesis. With nothing set, the bands are left as they are."""

    bpp: float | None = None
    keep: float | None = None
    lossless: bool = False

    @property
    def coded(self) -> bool:
        return self.lossless or self.bpp is not None

    def __str__(self) -> str:
        if self.bpp is not None:
            return f"{self.bpp:.12g} bpp"
        return f"keep {self.keep:.12g}" if self.keep else "lossless" if self.lossless else "unquantised"


@dataclass(frozen=True)
class Trial:
    """`method` is a bank, one of the coder's own choices, or the name of a standard codec.

    A `supporting` trial only gives round-trip errors and a mosaic to other rows, so it takes no SSIM or error image.
    """

    method: Scheme | str
    target: Target
    levels: int | None = None
    boundary: Boundary = "symmetric"
    synthesis: Synthesis = "exact"
    tile: int | None = None
    fast: bool = False
    supporting: bool = False


def _timed(function: Callable[[], _Result]) -> tuple[_Result, float]:
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def _shared(scheme: Scheme | str) -> Scheme:
    """One object for each design in a process: halos and gains are cached on it, and each task is sent a new copy."""
    assert isinstance(scheme, Scheme)
    return _schemes.setdefault((fingerprint(scheme), scheme.name), scheme)


def transform_trial(entry: Entry, source: InputImage, trial: Trial, pictures: bool) -> Record:
    """Analysis and synthesis, with errors taken before any rounding."""
    image, scheme = source.open(), _shared(trial.method)
    with ExitStack() as stack:
        scratch = stack.enter_context(entry.scratch()) if source.large else None
        bands, forward = _timed(lambda: _analysed(image.pixels, scheme, trial, scratch))
        record: Record = {"levels": bands.levels, "redundancy": bands.redundancy, "encode_seconds": forward}
        whole = trial.target.keep is None and trial.synthesis == "exact"
        if whole and not source.large and math.isfinite(gain := coding_gain_db(bands)):
            record["coding_gain_db"] = gain
        if trial.target.keep is not None:
            keep_largest(bands, trial.target.keep)
        restored, record["decode_seconds"] = _timed(lambda: _synthesised(bands, trial, scratch))
        return record | _measure_distortion(entry, source, image, restored, trial, pictures, bands if whole else None)


def _analysed(pixels: Any, scheme: Scheme, trial: Trial, scratch: str | None) -> Bands:
    if scratch:
        return decompose_on_disk(pixels, scheme, scratch, levels=trial.levels, boundary=trial.boundary, tile=trial.tile)
    if trial.tile:
        return decompose(_tiled(pixels, trial.tile), scheme, trial.levels, trial.boundary).compute()
    return decompose(pixels, scheme, trial.levels, trial.boundary)


def _synthesised(bands: Bands, trial: Trial, scratch: str | None) -> Any:
    if scratch:
        return reconstruct_on_disk(bands, scratch, synthesis=trial.synthesis, tile=trial.tile)
    if trial.tile:
        bands = Bands(bands.plan, bands.axes, {key: _tiled(band, trial.tile) for key, band in bands.items()})
    return np.asarray(reconstruct(bands, trial.synthesis))


def _tiled(array: np.ndarray, tile: int) -> Any:
    return da.from_array(array, (tile, tile, -1)[: array.ndim], name=False)


def coder_trial(entry: Entry, source: InputImage, trial: Trial, pictures: bool) -> Record:
    """A real file from the project's coder, decoded again."""
    image, target = source.open(), trial.target
    bank = CODER_CHOICES[trial.method] if isinstance(trial.method, str) else _shared(trial.method)
    options: dict[str, Any] = {"levels": trial.levels, "boundary": trial.boundary, "fast": trial.fast}
    options |= {"bpp": target.bpp, "lossless": target.lossless, "bank": bank}
    (data, bits), forward = _timed(lambda: encode_with_bits(image.pixels, **options))
    header = read_header(data)
    record = _rate(data, image) | {
        "levels": header.levels,
        "redundancy": Bands(header.plan, header.axes, {}).redundancy,
    }
    record |= {"design_bytes": len(name_bank(header.bank)), "encode_seconds": forward}
    if isinstance(trial.method, str):
        if (key := fingerprint(header.bank)) not in _metrics:
            _metrics[key] = filter_metrics(header.bank)
        record |= {"chosen_bank": header.bank.name, "design_fingerprint": key, "metrics": _metrics[key]}
    if pictures:
        record["bits"] = [[level, channel, float(count)] for (level, channel), count in bits.items()]
    with ExitStack() as stack:
        restored, record["decode_seconds"] = _timed(
            lambda: (
                decode_on_disk(data, stack.enter_context(entry.scratch()), synthesis=trial.synthesis)
                if source.large
                else decode(data, synthesis=trial.synthesis)
            )
        )
        return record | _measure_distortion(entry, source, image, restored, trial, pictures)


def baseline_trial(entry: Entry, source: InputImage, trial: Trial, pictures: bool) -> Record:
    """A real file from a standard codec, decoded again."""
    if source.large:
        raise ValueError(f"{trial.method} works in memory, and is run only on images of up to {LARGE_PIXELS:,} pixels")
    image, codec = source.open(), BASELINES[str(trial.method)]
    data, forward = _timed(lambda: codec.encode(image.pixels, bpp=trial.target.bpp))
    restored, inverse = _timed(lambda: codec.decode(data, like=image.pixels))
    record = _rate(data, image) | {"encode_seconds": forward, "decode_seconds": inverse}
    return record | _measure_distortion(entry, source, image, restored, trial, pictures)


def _rate(data: bytes, image: Image) -> Record:
    return {"bytes": len(data), "bpp": 8 * len(data) / math.prod(image.pixels.shape[:2])}


def _measure_distortion(
    entry: Entry,
    source: InputImage,
    image: Image,
    restored: Any,
    trial: Trial,
    pictures: bool,
    bands: Bands | None = None,
) -> Record:
    record: Record = compare(image.pixels, restored, image.peak, ssim=not trial.supporting)
    if pictures:
        scale = record["max_abs_error"] if trial.target == Target() else image.peak * _ERROR_SHARE_OF_PEAK
        record["error_scale"] = scale
        with entry.new_pictures() as folder:
            if not trial.supporting:
                save_comparison(image, restored, folder, detail=source.facts["detail"], error_scale=scale)
            if bands is not None:
                mosaic, record["bands"] = draw_mosaic(bands, image.peak)
                mosaic.save(folder / "mosaic.png", compress_level=1)
    source.check_unchanged()
    return record
