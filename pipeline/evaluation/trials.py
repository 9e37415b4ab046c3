"""One measurement: a plane through a bank, the coder or a standard codec, at one setting."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from subband.filters import filter_metrics
from subband.filters.bank import Synthesis
from subband.filters.design_data import fingerprint
from subband.filters.scheme import Scheme
from subband.pipeline.batch.cache import Entry, Record
from subband.pipeline.coding.codec import decode, decode_on_disk
from subband.pipeline.coding.v2.designs import PRESET_BYTES, design_bytes
from subband.pipeline.coding.v2.encoder import Encoder
from subband.pipeline.evaluation.baselines import BASELINES
from subband.pipeline.evaluation.entries import CODER_CHOICES
from subband.pipeline.evaluation.largest import keep_largest
from subband.pipeline.evaluation.originals import Original, Originals
from subband.pipeline.evaluation.sources import InputImage
from subband.pipeline.evaluation.targets import Target, in_units
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.coding_gain import coding_gain_db
from subband.pipeline.transform.stage import Boundary
from subband.pipeline.transform.workspace import LARGE_PIXELS, Workspace

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Method:
    """What a plane goes through. `bank` is a bank, one of the coder's own choices, or the name of a baseline."""

    bank: Scheme | str
    levels: int | None = None
    boundary: Boundary = "symmetric"
    tile: int | None = None
    fast: bool = False


@dataclass(frozen=True)
class Trial:
    """One setting of a method. `Original.measure` says what `supporting` means, and `seed` is that of any noise."""

    target: Target
    synthesis: Synthesis = "exact"
    supporting: bool = False
    seed: int = 0


def timed(function: Callable[[], _Result]) -> tuple[_Result, float]:
    """What `function` returns, and the seconds that it took."""
    start = time.perf_counter()
    return function(), time.perf_counter() - start


class SharedWork(ExitStack):
    """What the trials of one method on one plane have in common. Each part is made when a trial first needs it."""

    def __init__(self, originals: Originals, source: InputImage, plane: int, method: Method) -> None:
        super().__init__()
        self._originals, self._plane = originals, plane
        self.source, self.method = source, method
        self._original: Original | None = None
        self._bands: tuple[Bands, float] | None = None
        self._encoder: Encoder | None = None

    @property
    def original(self) -> Original:
        """The plane."""
        self._original = self._original or self._originals.get(self.source, self._plane)
        return self._original

    def workspace(self, entry: Entry, stack: ExitStack) -> Workspace:
        """Memory, or for a large plane a scratch folder that lasts as long as `stack`."""
        return Workspace(Path(stack.enter_context(entry.scratch())) if self.source.large else None, self.method.tile)

    def bands(self, entry: Entry) -> tuple[Bands, float]:
        """The plane's bands, which must not be changed, and the seconds that the analysis took."""
        self._bands = self._bands or self.analyse(self.workspace(entry, self))
        return self._bands

    def analyse(self, space: Workspace) -> tuple[Bands, float]:
        """As `bands`, but new ones."""
        pixels, method = self.original.pixels, self.method
        bank = method.bank
        assert isinstance(bank, Scheme)
        return timed(lambda: space.decompose(pixels, bank, method.levels, method.boundary))

    def encoder(self, entry: Entry) -> Encoder:
        """The coder, which keeps its transform from one rate to the next."""
        if self._encoder is None:
            pixels, method = self.original.pixels, self.method
            bank = CODER_CHOICES[method.bank] if isinstance(method.bank, str) else method.bank
            options: dict[str, Any] = {"levels": method.levels, "boundary": method.boundary, "fast": method.fast}
            options["scratch"] = self.workspace(entry, self).folder
            self._encoder = self.enter_context(Encoder(pixels, bank=bank, channel_axis=channel_axis(pixels), **options))
        return self._encoder


def channel_axis(pixels: Any) -> int | None:
    """Said outright, so that a plane of many channels is not taken for a stack."""
    return 2 if len(pixels.shape) == 3 else None


def transform_trial(entry: Entry, shared: SharedWork, trial: Trial, pictures: bool) -> Record:
    """Analysis and synthesis, with errors taken before any rounding."""
    keep, original = trial.target.keep, shared.original
    with ExitStack() as stack:
        space = shared.workspace(entry, stack)
        bands, forward = shared.analyse(space) if keep and space.on_disk else shared.bands(entry)
        record: Record = {"levels": bands.levels, "redundancy": bands.redundancy, "encode_seconds": forward}
        whole = keep is None and trial.synthesis == "exact"
        if whole and not space.on_disk and math.isfinite(gain := coding_gain_db(bands, variance=original.variance)):
            record["coding_gain_db"] = gain
        if keep:
            bands = bands if space.on_disk else bands.replace({key: band.copy() for key, band in bands.items()})
            keep_largest(bands, keep)
        restored, record["decode_seconds"] = timed(lambda: space.reconstruct(bands, trial.synthesis))
        options: dict[str, Any] = {"supporting": trial.supporting, "bands": bands if whole else None}
        return record | original.measure(entry, restored, trial.target, pictures=pictures, **options)


def coder_trial(entry: Entry, shared: SharedWork, trial: Trial, pictures: bool) -> Record:
    """A real file from the project's coder, decoded again.

    The rate is aimed at as if the bank were a preset, so that a user's design has as many bytes for the image.
    """
    original, bank = shared.original, shared.method.bank
    spare = design_bytes(bank) - PRESET_BYTES if isinstance(bank, Scheme) else 0
    goal = _goal(trial.target, shared.source) or {"lossless": True}
    coded, forward = timed(lambda: shared.encoder(entry).encode(**goal, spare_bytes=spare))
    record = _sizes(original, len(coded.data), spare=coded.design_bytes - PRESET_BYTES if spare else 0)
    record |= {"levels": coded.levels, "redundancy": coded.redundancy, "design_bytes": coded.design_bytes}
    record["encode_seconds"] = forward
    if isinstance(bank, str):
        chosen = {"chosen_bank": coded.bank.name, "design_fingerprint": fingerprint(coded.bank)}
        record |= {**chosen, "metrics": _metrics(coded.bank)}
    elif coded.step is None and not trial.target.lossless:
        # The coder found that its lossless mode, which has a bank of its own, met the target better.
        record["chosen_bank"] = coded.bank.name
    if pictures:
        record["bits"] = [[level, channel, float(count)] for (level, channel), count in coded.bits.items()]
    with ExitStack() as stack:
        restored, record["decode_seconds"] = timed(
            lambda: (
                decode_on_disk(coded.data, stack.enter_context(entry.scratch()), synthesis=trial.synthesis)
                if shared.source.large
                else decode(coded.data, synthesis=trial.synthesis)
            )
        )
        return record | original.measure(entry, restored, trial.target, pictures=pictures)


_metrics = lru_cache(maxsize=32)(filter_metrics)


def baseline_trial(entry: Entry, shared: SharedWork, trial: Trial, pictures: bool) -> Record:
    """A real file from a standard codec, decoded again."""
    name = str(shared.method.bank)
    require_small(shared.source, name)
    original, codec = shared.original, BASELINES[name]
    data, forward = timed(lambda: codec.encode(original.pixels, **_goal(trial.target, shared.source)))
    restored, inverse = timed(lambda: codec.decode(data, like=original.pixels))
    record = _sizes(original, len(data)) | {"container_bytes": codec.container_bytes(data)}
    record |= {"encode_seconds": forward, "decode_seconds": inverse}
    return record | original.measure(entry, restored, trial.target, pictures=pictures)


def require_small(source: InputImage, what: str) -> None:
    """Raise ValueError if a plane of `source` is too large for `what`, which works in memory."""
    if source.large:
        raise ValueError(f"{what} works in memory, and is run only on images of up to {LARGE_PIXELS:,} pixels")


def _goal(target: Target, source: InputImage) -> dict[str, Any]:
    """The keyword that asks a lossy coder for `target`."""
    if target.max_error:
        # A constant image has no range, and coders take no bound of zero.
        return {"max_error": in_units(target.max_error, source.span) or sys.float_info.min}
    return {"bpp": target.bpp} if target.bpp else {}


def _sizes(original: Original, size: int, *, spare: int = 0) -> Record:
    pixels = math.prod(original.pixels.shape[:2])
    equal = {"equal_terms_bytes": size - spare, "equal_terms_bpp": 8 * (size - spare) / pixels}
    return {"bytes": size, "bpp": 8 * size / pixels, **equal}
