"""The encoder's judgements. None of them is part of the format."""

from __future__ import annotations

import numpy as np

from subband.filters.catalogue import load_bank
from subband.pipeline.coding.estimate import ERROR_PER_BIT, RateCurve
from subband.pipeline.coding.v2.designs import unpack_design
from subband.pipeline.coding.v2.header import Header, code_of
from subband.pipeline.coding.v2.image import Image, Transform
from subband.pipeline.coding.v2.image_coder import Draft
from subband.pipeline.coding.v2.sample_maps import centred, mapped
from subband.pipeline.coding.v2.search import Estimate
from subband.pipeline.coding.v2.tiling import PlaneGroup, has_colour
from subband.pipeline.transform.multilevel import decompose

RIVAL_BANKS = ("allpass", "pfb", "pfb8", "pfb16", "qqmf", "cdf53")
"""What `auto` weighs against cdf97."""

STEP_FACTORS = (1.22, 1 / 1.22)
"""Under an error bound, `auto` also tries the expected step times these."""

# Fitted to seismic sections, fields and micrographs, at bounds of 1/30 to 1/1000 of their range.
_DENSE_STEP, _DENSE_SHARE = 2.8, 0.4

_TRIAL_SIDE = 768
_FINALISTS = 2
# The estimate errs by a few per cent of a file, so a bank that it puts no further behind than this may yet win.
_DOUBT = 0.01

_ALWAYS_COMPARED, _FEW_VALUES = 1 << 12, 32


def takes_postfilter(header: Header) -> bool:
    return header.bank.name == "cdf97" and header.levels > 0 and min(header.axes.spatial) >= 64


def lossless_depths(image: Image, auto: bool) -> list[int | None]:
    """With no levels each sample is predicted from its neighbours, which codes smaller but has no reduced images."""
    return [0, None] if auto else [0] if image.tiling.tile_count == 1 else [None]


def lossless_may_win(image: Image, lossy: Header, size: float) -> bool:
    """Whether the lossless file might take no more than `size` bytes, so that it has to be made to find out."""
    survey = image.survey
    few_values = survey.gap > (survey.value_range[1] - survey.value_range[0]) / _FEW_VALUES
    if survey.known_count <= _ALWAYS_COMPARED or few_values or lossy.step * lossy.sample_map.spacing < 2 * survey.gap:
        return True
    # Photographs and scientific images took 1.2 to 4 times the rough bits without loss. A drawing can take far fewer.
    return 8 * size > survey.known_count * survey.rough_bits * min(1.1, 4 * survey.unpredicted)


def finest_code(header: Header) -> int:
    """Below this step the transform's own round-off shows."""
    span = (header.value_range[1] / 2 - header.value_range[0] / 2) / header.sample_map.spacing
    return code_of(max(span, 1) * 2.0 ** (-34 if header.precision.itemsize == 8 else -16))


def bounded_step(estimate: Estimate, tolerance: float) -> float:
    """The step at which the coefficients and the corrections together are expected to take least."""
    # Where few coefficients take bits, most samples are well within the bound, so a coarser step costs little.
    sparseness = _DENSE_SHARE / max(estimate.coded_share(2 * tolerance), 0.02)
    return _DENSE_STEP * tolerance * max(sparseness, 1) ** 0.27


def cost(draft: Draft) -> float:
    """The bits of a measured draft, and the bits that its error is worth."""
    return 8 * len(draft.data) + draft.squared_error / (ERROR_PER_BIT * draft.header.step**2)


def _trial_values(image: Image) -> np.ndarray:
    """The middle of the middle group, as it goes into a transform."""
    tiling, survey = image.tiling, image.survey
    groups = [box for _, box in tiling.groups()]
    samples = PlaneGroup(image.pixels, tiling, groups[len(groups) // 2])
    sample_map, fill = centred(survey.value_range, image.dtype), not survey.all_ordinary
    values = mapped(samples, sample_map, survey.value_range, np.dtype(float), fill=fill, whole=False)
    rows, cols = (slice(max(size - _TRIAL_SIDE, 0) // 2, (size + _TRIAL_SIDE) // 2) for size in image.axes.spatial)
    return values[rows, cols, slice(None) if has_colour(image.axes) else samples.shape[2] // 2].astype(np.float32)


def rivals(image: Image, first: Transform, levels: int | None, step: float) -> list[Transform]:
    """The transforms that the estimate expects to do about as well as `first` or better, the most promising first."""
    values = _trial_values(image)

    def curve(transform: Transform) -> RateCurve:
        whole = values.shape[:2] == image.axes.spatial
        depth = transform.levels if whole else None
        return RateCurve(decompose(values, unpack_design(transform.design), depth, first.boundary))

    reference, costs = curve(first), {}
    for name in RIVAL_BANKS:
        try:
            transform = image.transform(load_bank(name), levels, first.boundary)
        except ValueError:
            continue
        if transform.levels:
            costs[transform] = curve(transform).cost(step)
    most = reference.cost(step) + _DOUBT * reference.bits(step)
    return sorted((each for each in costs if costs[each] < most), key=costs.__getitem__)[:_FINALISTS]
