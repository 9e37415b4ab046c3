"""One ranking for each kind of setting in a run, with a paired test between its series."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean, median

from subband.pipeline.evaluation.pairing import SIGNIFICANCE, Row, RowsBySeries, grouped, paired_p_value, shared_rows
from subband.pipeline.evaluation.rate_curves import RateCurves, equal_terms_rate

_CODING = {"encode_seconds": "encode", "decode_seconds": "decode"}
_TRANSFORM = {"encode_seconds": "analysis", "decode_seconds": "synthesis"}


@dataclass(frozen=True)
class Kind:
    """A kind of setting.

    Attributes
    ----------
    column : str
        The column that is set in its rows; empty for rows with nothing quantised.
    criterion : str
        What ranks it, if not the run's quality measure: "size", "bpp" or "coding_gain_db".
    times : dict
        The columns of its times, and what each really is.
    """

    column: str
    criterion: str
    times: dict[str, str]


KINDS = {
    "bpp": Kind("target_bpp", "", _CODING),
    "max_error": Kind("target_max_error", "size", _CODING),
    "noise": Kind("noise_sigma", "", {"denoise_seconds": "denoise"}),
    "keep": Kind("keep", "", _TRANSFORM),
    "lossless": Kind("lossless", "bpp", _CODING),
    "unquantised": Kind("", "coding_gain_db", _TRANSFORM),
}
"""The first of these that a run can rank decides the order of its summary."""


def kind_of(row: Row) -> str:
    """The name in `KINDS` of a row's setting."""
    # A bound or a noise that is a share of the range is 0 on a blank image.
    given = (name for name, kind in KINDS.items() if (value := row.get(kind.column)) is not None and value is not False)
    return next(given, "unquantised")


@dataclass(frozen=True)
class Ranking:
    """The series in order, for one kind of setting.

    Attributes
    ----------
    kind, settings : str, list of str
        A name in `KINDS`, and the run's settings of that kind.
    criterion : str
        "bd_rate" or "size", which are percentages against `reference`; or the column whose mean ranks them.
    scores : dict
        The criterion's value for each series that has one, best first.
    real_scores : dict
        For a criterion of size, the same from the real files, in which a design that is no preset is stored.
    images : int
        How many images the measured series' scores are over.
    p_values : dict
        For each series, the p-value of the paired test against the next. None if there can be no test.
    level_with_best : list of str
        The series that this test cannot tell from the first.
    seconds : dict
        For each step that was timed, each series' median over the same images and settings.
    """

    kind: str
    settings: list[str]
    criterion: str
    reference: str
    scores: dict[str, float]
    real_scores: dict[str, float] = field(default_factory=dict)
    images: int = 0
    p_values: dict[str, float | None] = field(default_factory=dict)
    level_with_best: list[str] = field(default_factory=list)
    seconds: dict[str, dict[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Scores:
    """A criterion's value for each series and, for the paired test, on each image. `sign` is −1 if more is better."""

    criterion: str
    sign: int
    means: dict[str, float]
    by_image: dict[str, dict[str, float]]
    images: int
    real: dict[str, float] = field(default_factory=dict)


def make_ranking(kind: str, settings: list[str], series: RowsBySeries, scores: Scores, reference: str) -> Ranking:
    """Put `scores` in order, test them, and add the times of the successful rows in `series`."""
    order = sorted(scores.means, key=lambda label: scores.sign * scores.means[label])

    def test(first: str, second: str) -> float | None:
        return paired_p_value(scores.by_image.get(first, {}), scores.by_image.get(second, {}))

    return Ranking(
        kind=kind,
        settings=settings,
        criterion=scores.criterion,
        reference=reference,
        scores={label: scores.means[label] for label in order},
        real_scores=scores.real,
        images=scores.images,
        p_values={first: test(first, second) for first, second in pairwise(order)},
        level_with_best=[label for label in order[1:] if (test(order[0], label) or 0) >= SIGNIFICANCE],
        seconds={
            step: {label: median(row[column] for row in rows) for label, rows in shared_rows(series, column).items()}
            for column, step in KINDS[kind].times.items()
        },
    )


def _by_image(series: RowsBySeries, value: Callable[[Row], float]) -> dict[str, dict[str, float]]:
    return {
        label: {image: fmean(map(value, each)) for image, each in grouped(rows, "image").items()}
        for label, rows in series.items()
    }


def _means(series: RowsBySeries, value: Callable[[Row], float]) -> dict[str, float]:
    return {label: fmean(map(value, rows)) for label, rows in series.items()}


def _image_count(series: RowsBySeries) -> int:
    return min((len(grouped(rows, "image")) for rows in series.values()), default=0)


def column_scores(series: RowsBySeries, column: str, outside: RateCurves | None = None) -> Scores:
    """Means of a column of which more is better. Outside curves are read at the rates that were asked for."""
    shared = shared_rows(series, column)
    means, by_image = _means(shared, lambda row: row[column]), _by_image(shared, lambda row: row[column])
    if outside and shared:
        rates = grouped(next(iter(shared.values())), "target_bpp")
        for label in outside.labels[len(outside.measured) :]:
            found = [outside.read_off(label, column, rate, grouped(rows, "image")) for rate, rows in rates.items()]
            if all(found):
                means[label] = fmean(value for values in found for value in values)
    return Scores(column, -1, means, by_image, _image_count(shared))


def rate_scores(series: RowsBySeries) -> Scores:
    """Mean rates, on equal terms."""
    shared = shared_rows(series, "bpp")
    real = _means(shared, lambda row: row["bpp"])
    by_image = _by_image(shared, equal_terms_rate)
    return Scores("bpp", 1, _means(shared, equal_terms_rate), by_image, _image_count(shared), real)


def size_scores(series: RowsBySeries, reference: str) -> Scores:
    """The geometric mean of each series' size over the reference's, as a change in per cent.

    Sizes within one bound differ a hundredfold between images, and a plain mean would speak only of the largest.
    """
    shared = shared_rows(series, "bpp")
    if reference not in shared or len(shared) < 2:
        return rate_scores(series)

    def log_rate(row: Row) -> float:
        return math.log(equal_terms_rate(row))

    def changes(logs: dict[str, float]) -> dict[str, float]:
        return {label: 100 * math.expm1(value - logs[reference]) for label, value in logs.items()}

    real = changes(_means(shared, lambda row: math.log(row["bpp"])))
    return Scores("size", 1, changes(_means(shared, log_rate)), _by_image(shared, log_rate), _image_count(shared), real)
