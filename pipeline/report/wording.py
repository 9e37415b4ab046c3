"""The sentences that go with the summary: the answer, and what could mislead."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from subband.pipeline.evaluation.pairing import SIGNIFICANCE, grouped
from subband.pipeline.evaluation.rankings import Ranking
from subband.pipeline.evaluation.results import Results
from subband.pipeline.report.tables import FEWER, MEASURES, OUTSIDE, TITLES, summary_tables

_RATE_TOLERANCE = 0.02
_MOST_NAMES = 6


def count(number: int, noun: str) -> str:
    """A number with its noun, in the plural where it must be."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _listed(names: Iterable[str]) -> str:
    items = list(names)
    if len(items) > _MOST_NAMES:
        items[_MOST_NAMES - 1 :] = [f"{len(items) - _MOST_NAMES + 1} more"]
    # A series' own label may hold commas.
    comma = "; " if any("," in item for item in items) else ", "
    return f"{comma.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]


def answer(results: Results) -> str:
    """The `answers` as one paragraph."""
    return " ".join(answers(results))


def answers(results: Results) -> list[str]:
    """Which series did best in each ranking, and whether that is more than chance."""
    rankings = [ranking for ranking in results.summary.rankings if ranking.scores]
    if not rankings:
        failed = len(results.failures) == len(results.rows)
        return ["Nothing could be measured." if failed else "Nothing here is ranked."]
    several = len(results.summary.rankings) > 1
    return [f"{TITLES[each.kind]}: " * several + _verdict(results, each) for each in rankings]


def _verdict(results: Results, ranking: Ranking) -> str:
    lines = {line.series: line for line in results.summary.lines}
    (best, score), *others = ranking.scores.items()
    name = best + " (not measured here)" * bool(lines[best].outside)
    where = f" on the {count(ranking.images, 'image')} where all have a figure" * (ranking.images < results.images_read)
    level = ranking.level_with_best
    tie = f" These images cannot tell {best} from {_listed(level)}." if level else ""
    if lines[best].outside and (ours := next((label for label, _ in others if not lines[label].outside), None)):
        tie += f" Of those measured here, {ours} is first."
    if ranking.criterion not in ("bd_rate", "size"):
        return f"{name} {'ranks first, with' if others else 'has'} {_figure(ranking.criterion, score)}{where}.{tie}"
    terms = f"At equal {MEASURES[results.summary.measure].name}" if ranking.kind == "bpp" else "For the same bound"
    if best == ranking.reference:
        return f"{name} ranks first. {terms}, {others[0][0]} takes {others[0][1]:.1f}% more bits{where}.{tie}"
    claim = f"{terms} it takes {abs(score):.1f}% fewer bits than {ranking.reference}{where}"
    if abs((real := ranking.real_scores.get(best, score)) - score) >= 0.05:
        claim += f" ({abs(real):.1f}% {'fewer' if real < 0 else 'more'} with stored designs counted)"
    if ranking.kind == "bpp" and (found := lines[best].equal_terms_bd_rate):
        wins = f", and it is ahead on {found.wins} of {count(found.images, 'image')}"
        claim += ", going by averaged curves" if found.averaged else wins
    return f"{name} ranks first. {claim}.{tie}"


def _figure(criterion: str, score: float) -> str:
    if criterion == "bpp":
        return f"a mean rate of {score:.3f} bpp"
    if criterion == "coding_gain_db":
        return f"a mean coding gain of {score:.2f} dB"
    measure = MEASURES[criterion]
    unit = " dB" * (criterion == "psnr_db")
    return "no error at all" if score == math.inf else f"a mean {measure.name} of {score:{measure.style}}{unit}"


def cautions(results: Results) -> list[str]:
    """What a reader must know before quoting the tables."""
    parts = _faults, _ties, _gaps, _outside, _sizes, _images
    return [note for part in parts for note in part(results)]


def _faults(results: Results) -> Iterator[str]:
    for bank, rows in grouped((row for row in results.rows if row["reconstruction_fault"]), "bank").items():
        yield f"{bank}: {rows[0]['reconstruction_fault'].rstrip('.')}."
    named = {bank for bank, design in results.designs.items() if design.scheme}
    replaced = (row for row in results.rows if row["chosen_bank"] and row["bank"] in named)
    for label, rows in grouped(replaced, "series").items():
        yield f"{label}: in {count(len(rows), 'row')} the lossless file was the smaller, and stands in for this bank's."
    broken = (
        row
        for row in results.rows
        if row["max_abs_error"] and (row["lossless"] or row["max_abs_error"] > (row["target_max_error"] or math.inf))
    )
    for label, rows in grouped(broken, "series").items():
        yield f"{label}: the error is more than the setting allows in {count(len(rows), 'row')}."


def _ties(results: Results) -> Iterator[str]:
    rankings = results.summary.rankings
    for ranking in rankings:
        level = [pair for pair in pairwise(ranking.scores) if (ranking.p_values[pair[0]] or 0) >= SIGNIFICANCE]
        if level:
            pairs = _listed(f"{first} from {second}" for first, second in level)
            start = f"{TITLES[ranking.kind]}: these" if len(rankings) > 1 else "These"
            yield f"{start} images cannot tell {pairs} (p ≥ {SIGNIFICANCE}), so that order may be chance."
    if any(ranking.images == 1 and len(ranking.scores) > 1 for ranking in rankings):
        yield "One image cannot show whether the order would hold on others."


def _gaps(results: Results) -> Iterator[str]:
    cells = (cell for table in summary_tables(results) for column in table.columns for cell in column.cells)
    if any(cell.endswith(FEWER) for cell in cells):
        yield (
            f"A figure marked {FEWER} is over fewer than the {count(results.images_read, 'image')} read. Where one "
            "method failed, was exact or has no figure, that image is left out for all that were measured here."
        )
    affected = defaultdict(list)
    for line in results.summary.lines:
        if rate := line.equal_terms_bd_rate:
            apart, few = (f"on {count(n, 'image')} " * (not rate.averaged) for n in (rate.apart, rate.too_few))
            if rate.apart:
                affected[f"{apart}its curve does not overlap the reference's"].append(line.series)
            if rate.too_few:
                affected[f"{few}it or the reference has under two finite points"].append(line.series)
    yield from (f"{'; '.join(names)}: {cause}, which gives no BD-rate." for cause, names in affected.items())
    measure = results.summary.measure
    if lacking := {row["image"] for row in results.rows if row["psnr_db"] is not None and row[measure] is None}:
        yield f"{count(len(lacking), 'image')} had too few whole windows for {MEASURES[measure].name}."


def _outside(results: Results) -> Iterator[str]:
    if results.curves and not results.experiment.bpp:
        yield "The outside curves are not shown, since nothing was coded at a rate; add --bpp."
        return
    for curve in results.curves:
        start = f"{curve.name} {OUTSIDE['averaged' if curve.averaged else 'per image']} was not measured here"
        source = f"it comes from {curve.file}" + f" ({curve.description})" * (curve.description not in ("", curve.name))
        if curve.incomplete:
            yield f"{curve.name}: {count(curve.incomplete, 'point')} with no rate or no quality could not be used."
        if curve.averaged:
            yield f"{start}: {source}, averaged over images that the file does not name. Check that they are these."
        else:
            matched = len(results.summary.curves.points[curve.name])
            yield f"{start}: {source}, which names {matched} of the {count(results.images_read, 'image')} of this run."
    if any(curve.averaged for curve in results.curves):
        column = ' The column "of averages" treats every method that way.'
        yield (
            "An averaged curve is compared with per-image ones by averaging those first, at each rate. That can "
            "differ by several points from a mean of per-image BD-rates, and has no interval or test."
        ) + column * any(line.averaged_bd_rate is not None for line in results.summary.lines)


def _sizes(results: Results) -> Iterator[str]:
    targets = {row["setting"]: row["target_bpp"] for row in results.rows if row["target_bpp"]}
    for line in results.summary.lines:
        rates = [(mean.equal_terms_bpp or 0, targets[key]) for key, mean in line.settings.items() if key in targets]
        if missed := [f"{got:.3f} for {aim:g}" for got, aim in rates if abs(got / aim - 1) > _RATE_TOLERANCE]:
            yield f"{line.series}: its mean rate in bpp is {', '.join(missed)}; its quality is at the rate reached."
    if sizes := results.embedded_designs:
        span = f"{min(sizes):,}" + f" to {max(sizes):,}" * (min(sizes) < max(sizes))
        yield (
            f"A bank that is not a preset is stored in each file, in {span} bytes. Ranks, curves and means are on "
            'equal terms, as if every bank were named as a preset is; "real files" counts those bytes.'
        )
    for label, rows in grouped((row for row in results.rows if row["container_bytes"]), "series").items():
        if (share := max(row["container_bytes"] / row["bytes"] for row in rows)) > _RATE_TOLERANCE:
            yield f"{label}: up to {share:.0%} of a file is container or comment, which counts in its rate."


def _images(results: Results) -> Iterator[str]:
    edges = {round(edge, 2) for line in results.summary.lines if (edge := line.values["stopband_edge"])}
    if len(edges) > 1:
        yield (
            "The stopbands start at different edges, given as multiples of the ideal band's. So compare the filters "
            'by their energy out of band ("Out"), and not by attenuation.'
        )
    if len({row["peak"] for row in results.rows} - {None}) > 1:
        yield "The images have different peaks, and a max error is in the units of its own image."
    if any(row["missing_samples"] for row in results.rows):
        free = any(row["missing_samples"] and row["bytes"] and row["boundary"] is None for row in results.rows)
        unequal = " A bank's files record where they lie; a standard codec's do not, which favours it."
        yield "Missing samples are left out of every error and similarity." + unequal * free
