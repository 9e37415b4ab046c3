"""Coding one image to any number of targets, with each transform done once."""

from __future__ import annotations

import dataclasses
import math
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from subband.filters.catalogue import load_bank
from subband.filters.scheme import BankLike, Scheme
from subband.pipeline.coding.header import Selection
from subband.pipeline.coding.source import open_source
from subband.pipeline.coding.v2 import choices, search
from subband.pipeline.coding.v2.caching import cached_property
from subband.pipeline.coding.v2.decoder import Decoder
from subband.pipeline.coding.v2.designs import PRESET_BYTES
from subband.pipeline.coding.v2.error_bound import Bound, rounding_map
from subband.pipeline.coding.v2.header import code_of, reversible_form
from subband.pipeline.coding.v2.image import Image, Transform
from subband.pipeline.coding.v2.image_coder import Draft, ImageCoder
from subband.pipeline.coding.v2.sample_maps import SampleMap, centred
from subband.pipeline.coding.v2.survey import lossless_map
from subband.pipeline.coding.v2.targets import Target
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.stage import BOUNDARIES, Boundary
from subband.pipeline.transform.workspace import open_workspace
from subband.text import check_choice

_RATE_SLACK, _ERROR_SLACK = 0.0097, 0.007


@dataclass(frozen=True)
class Coded:
    """A file, and what went into it."""

    data: bytes
    bits: dict[Key, int]
    bank: Scheme
    levels: int
    redundancy: float
    design_bytes: int
    step: float | None
    """In the samples' units. None if no quantiser followed the transform."""
    lossless: bool
    restored: list[np.ndarray] | None = field(repr=False)

    @staticmethod
    def of(draft: Draft) -> Coded:
        header, plan = draft.header, draft.header.plan
        count = sum(math.prod(plan.nodes[path].shape) for path in plan.bands.values())
        step = None if header.mode == "lossless" else header.step * header.sample_map.spacing
        described = header.bank, header.levels, count / math.prod(header.axes.spatial), len(header.design)
        return Coded(draft.data, draft.band_bits, *described, step, header.lossless, draft.restored)


def _smallest(drafts: list[Draft]) -> Draft:
    return min(drafts, key=lambda draft: len(draft.data))


class Encoder:
    """The arguments are those of `encode`. A large image is worked on in a folder inside `scratch`, until `close`."""

    def __init__(
        self,
        pixels: Any,
        *,
        bank: BankLike | None = None,
        levels: int | None = None,
        boundary: Boundary = "symmetric",
        peak: float | None = None,
        fast: bool = False,
        channel_axis: int | None = None,
        axes: Any = None,
        metadata: dict[str, Any] | None = None,
        scratch: Any = None,
    ) -> None:
        check_choice("boundary", boundary, BOUNDARIES)
        self._auto = isinstance(bank, str) and bank == "auto"
        self._named = None if bank is None or self._auto else load_bank(bank)
        self._levels, self._boundary, self._fast = levels, boundary, fast
        self._image = Image(pixels, axes, channel_axis, peak, metadata)
        # What was trained for one bank must stay out of comparisons between named banks.
        self._tuned = self._named is None and not fast
        self._coders: dict[tuple[Transform, bool], ImageCoder] = {}
        self._stack = ExitStack()
        self._workspace = self._stack.enter_context(open_workspace(self._image.axes, scratch))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def encode(self, *, spare_bytes: int = 0, **target: Any) -> Coded:
        """The file for one of `encode`'s targets. `spare_bytes` are added to what `bpp` allows."""
        wanted = Target(**target)
        if wanted.lossless:
            return Coded.of(self._lossless(self._named, self._levels))
        budget = None if wanted.bpp is None else math.floor(wanted.bpp * self._image.axes.pixel_count / 8) + spare_bytes
        draft = self._lossy(wanted, budget) if wanted.max_error is None else self._bounded(wanted.max_error)
        size = math.inf if draft is None else max(len(draft.data), budget or 0)
        contested = draft is None or choices.lossless_may_win(self._image, draft.header, size)
        if contested and len(self._fallback.data) <= size:
            draft = self._fallback
        assert draft is not None
        if budget is not None and len(draft.data) > budget:
            least = math.ceil(8000 * (len(draft.data) - spare_bytes) / self._image.axes.pixel_count) / 1000
            raise ValueError(
                f"{wanted.bpp:g} bpp allows {budget} bytes for this image, and the smallest file takes "
                f"{len(draft.data)}; ask for at least {least:g} bpp"
            )
        return Coded.of(draft)

    def decoded(self, coded: Coded) -> np.ndarray:
        """What `decode` gives for a file of this encoder's, without entropy decoding where that can be avoided."""
        with open_source(coded.data) as source, open_workspace(self._image.axes, self._workspace.folder) as workspace:
            decoder = Decoder(source)
            return np.asanyarray(decoder.decode(Selection.of(decoder.header), workspace, True, coded.restored))

    def measure(self, step: float) -> tuple[int, float]:
        """The file's bytes and the mean squared error at a step, from one pass."""
        coder = self._coder(self._first_transform)
        draft = coder.measured(coder.filtered(coder.code(self._step_code(step))))
        return len(draft.data), draft.squared_error * self._unit**2 / max(self._image.survey.known_count, 1)

    @property
    def _unit(self) -> float:
        """A transformed value of 1, in the samples' units."""
        return centred(self._image.survey.value_range, self._image.dtype).spacing

    def _step_code(self, step: float) -> int:
        return min(max(code_of(step) - code_of(self._unit) + code_of(1), 0), 2**16 - 1)

    @cached_property
    def _first_transform(self) -> Transform:
        return self._image.transform(self._named or load_bank("cdf97"), self._levels, self._boundary)

    def _coder(self, transform: Transform, bounded: bool = False) -> ImageCoder:
        if (transform, bounded) not in self._coders:
            header = self._image.header(transform, "scalar" if self._fast else "trellis", int(self._tuned))
            header = dataclasses.replace(header, correction_spacing=float(bounded))
            postfilter = self._tuned and not bounded and choices.takes_postfilter(header)
            self._coders[transform, bounded] = self._image.coder(header, self._workspace, postfilter)
        return self._coders[transform, bounded]

    def _whole_number_coders(self, bank: Scheme | None, levels: int | None, sample_map: SampleMap) -> list[ImageCoder]:
        depths = [levels] if bank or levels is not None else choices.lossless_depths(self._image, self._auto)
        scheme, effort = bank or load_bank("cdf53"), int(bank is None and not self._fast)
        reversible_form(scheme)
        transforms = dict.fromkeys(self._image.transform(scheme, depth, self._boundary) for depth in depths)
        headers = (self._image.header(transform, "lossless", effort, sample_map) for transform in transforms)
        return [self._image.coder(header, self._workspace) for header in headers]

    def _lossless(self, bank: Scheme | None, levels: int | None) -> Draft:
        sample_map = lossless_map(self._image.pixels, self._image.tiling, self._image.survey)
        return _smallest([coder.code() for coder in self._whole_number_coders(bank, levels, sample_map)])

    @cached_property
    def _fallback(self) -> Draft:
        """The lossless file that takes the place of a larger lossy one."""
        return self._lossless(None, self._levels if self._named is None else None)

    def _meet(self, target: Target, budget: int | None, coder: ImageCoder) -> Draft | None:
        """None if only a lossless file can meet the target."""
        if budget is not None:

            def sized(code: int) -> tuple[float, Draft]:
                draft = coder.code(code)
                return len(draft.data), draft

            codes = coder.estimate.useful_codes[::-1]
            return coder.filtered(
                search.search_step(sized, coder.estimate.bytes, max(budget, 1), _RATE_SLACK, codes)[1]
            )
        if target.step is not None:
            code = self._step_code(target.step)
            return coder.filtered(coder.code(code)) if code >= choices.finest_code(coder.header) else None
        assert target.psnr is not None
        with np.errstate(over="ignore"):
            error = np.float64(self._image.peak / self._unit / 10 ** (target.psnr / 20)) ** 2
        allowed = float(np.clip(error * self._image.survey.known_count, 1e-200, 1e200))

        def measured(code: int) -> tuple[float, Draft]:
            draft = coder.measured(coder.filtered(coder.code(code)))
            return draft.squared_error, draft

        estimate = coder.estimate
        found, draft = search.search_step(
            measured, estimate.squared_error, allowed, _ERROR_SLACK, estimate.useful_codes
        )
        return draft if found <= allowed else None

    def _rivals(self, step: float) -> list[Transform]:
        """Other transforms that `auto` should try for real, at a step in the values' units."""
        return choices.rivals(self._image, self._first_transform, self._levels, step) if self._auto else []

    def _lossy(self, target: Target, budget: int | None) -> Draft | None:
        coder = self._coder(self._first_transform)
        draft = self._meet(target, budget, coder)
        if draft is None or not (rivals := self._rivals(draft.header.step)):
            return draft
        # Banks are compared at the step that the first one needed, by their bits plus what their error is worth.
        least, winner = choices.cost(coder.measured(draft)), coder
        for other in map(self._coder, rivals):
            if (cost := choices.cost(other.measured(other.code(draft.header.step_code)))) < least:
                least, winner = cost, other
        best = draft if winner is coder else self._meet(target, budget, winner)
        return draft if best is None or len(best.data) > (budget or math.inf) else best

    def _corrected(self, max_error: float, transform: Transform, factor: float = 1) -> Draft | None:
        """None if the bound is too fine for the transform. `factor` scales the step that is expected to be best."""
        coder = self._coder(transform, bounded=True)
        bound = Bound.for_transform(max_error, self._image.header(transform, "scalar", 0))
        if bound and len(transform.design) > PRESET_BYTES:
            bound = Bound.for_transform(max_error, coder.header, coder.round_off)
        if bound is None:
            return None
        return coder.bounded(bound, code_of(factor * choices.bounded_step(coder.estimate, bound.tolerance)))

    def _rounded(self, max_error: float) -> list[Draft]:
        image = self._image
        if (sample_map := rounding_map(max_error, image.survey.value_range, image.dtype)) is None:
            return []
        coders = self._whole_number_coders(None, self._levels if self._named is None else None, sample_map)
        return [coder.bounded(Bound(max_error)) for coder in coders]

    def _bounded(self, max_error: float) -> Draft | None:
        transform = self._first_transform
        if self._image.dtype.kind != "f" and max_error < 1:
            return None
        if (first := self._corrected(max_error, transform)) is None:
            return _smallest(drafts) if (drafts := self._rounded(max_error)) else None
        if not self._auto:
            return first
        tried = {transform: first}
        for rival in self._rivals(first.header.step):
            tried[rival] = self._corrected(max_error, rival) or first
        best = min(tried, key=lambda each: len(tried[each].data))
        drafts = [tried[best]]
        for factor in choices.STEP_FACTORS:
            drafts.append(self._corrected(max_error, best, factor) or first)
            if len(drafts[-1].data) < len(drafts[0].data):
                break
        return _smallest([*drafts, *self._rounded(max_error)])
