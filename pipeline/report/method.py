"""How the figures in the summary's tables were obtained, in sentences that a paper could quote."""

from __future__ import annotations

from collections.abc import Iterator

from subband.pipeline.evaluation.bd_rate import RESAMPLES
from subband.pipeline.evaluation.rankings import Ranking
from subband.pipeline.evaluation.results import Results
from subband.pipeline.report.tables import MEASURES, TITLES

_FEW_IMAGES = 10


def method(results: Results) -> list[str]:
    """The rankings, the measures, the filter metrics, the times and each baseline's settings."""
    summary = results.summary
    notes = [note for ranking in summary.rankings if ranking.scores for note in _of_ranking(results, ranking)]
    if any(value is not None for ranking in summary.rankings for value in ranking.p_values.values()):
        notes.append(
            "p is from a two-sided paired t-test over images, between a line and the next, with no correction for "
            "the number of tests."
        )
    if results.curves:
        notes.append("An outside curve's quality at each rate is read off it by PCHIP interpolation.")
    notes.append(_of_measures(results))
    if results.experiment.banks:
        notes += [
            "Out of band is the share of the lowpass filter's energy outside its ideal band, and Spread its width in "
            "space times its width in frequency; lower is better for both. Stopband is its least attenuation beyond "
            "an edge, given as a multiple of the ideal band's. Phase is the bank's peak phase error, Gain the coding "
            "gain on these images, and Samples the numbers in the bands for each one in the image.",
            "The two syntheses are round trips with nothing quantised or rounded. Distortion and aliasing are peaks "
            "over frequency for one level, as shares of the input.",
        ]
    notes.append(
        "Times are medians for one image, by the clock, with other rows running, so they are no benchmark. Encoding "
        "includes any search for the size, and the first rows include any compilation."
    )
    choosing = {series.label for series in results.series if series.entry and isinstance(series.entry.source, str)}
    for line in summary.lines:
        if line.values["chosen_bank"] and line.series in choosing:
            notes.append(
                f"{line.series} is the coder's own choice of bank ({', '.join(line.values['chosen_bank'])}), with "
                "tools that a named bank does not get."
            )
    return notes + [f"{name}: {settings.rstrip('.')}." for name, settings in results.baselines.items()]


def _of_ranking(results: Results, ranking: Ranking) -> Iterator[str]:
    summary = results.summary
    name = MEASURES[summary.measure].name
    if ranking.criterion == "bd_rate":
        found = [rate for line in summary.lines if (rate := line.equal_terms_bd_rate) and rate.percent is not None]
        rates = ", ".join(f"{rate:g}" for rate in sorted(results.experiment.bpp))
        low, high = min(each.low_db or 0 for each in found), max(each.high_db or 0 for each in found)
        order = "for each image" if summary.curves.points.get(ranking.reference) else "on means over the images"
        yield (
            f"BD-rate is against {ranking.reference}; a negative one is a saving. It is taken {order}, from PCHIP "
            f"curves of log rate against {name} through {rates} bpp, over the range that both cover (its median ends "
            f"lie within {low:.1f} to {high:.1f} dB). A similarity s counts as −10·log10(1 − s) dB. Nothing is "
            "extrapolated."
        )
        if any(each.interval for each in found):
            few = " With so few images it is too narrow." * (ranking.images < _FEW_IMAGES)
            yield f"The interval is a percentile bootstrap of the mean over images, of {RESAMPLES:,} resamples.{few}"
    elif ranking.criterion == "size":
        yield (
            f"Size is against {ranking.reference}: the geometric mean, over images and bounds, of the ratio of file "
            "sizes. A negative one is a saving. The largest error is measured on the decoded images."
        )
    else:
        what = {"bpp": "rate", "coding_gain_db": "coding gain"}.get(ranking.criterion, name)
        more = " A BD-rate needs two rates or more, and curves that overlap." * (ranking.kind == "bpp")
        which = f'"{TITLES[ranking.kind]}" is ranked' if len(summary.rankings) > 1 else "The ranking is"
        yield f"{which} by mean {what}, over the images and settings at which all have a finite figure.{more}"
    if ranking.kind == "noise":
        means = next(line.settings for line in summary.lines if line.series in ranking.scores)
        noisy = [f"{db:.2f} dB at {s}" for s in ranking.settings if s in means and (db := means[s].noisy_psnr_db)]
        yield f"Every method gets the same seeded Gaussian noise, which leaves a mean PSNR of {', '.join(noisy)}."


def _of_measures(results: Results) -> str:
    peaks = {row["peak"] for row in results.rows} - {None}
    sources = ", ".join(sorted({row["peak_source"] for row in results.rows} - {None}))
    peak = f"a peak of {min(peaks):g}" if len(peaks) == 1 else f"each image's own peak ({sources})"
    note = f"PSNR pools all channels, with {peak}." if peaks else "PSNR pools all channels."
    if results.summary.measure != "psnr_db" or any(line.bd_rate_by_measure for line in results.summary.lines):
        note += " SSIM has a uniform 7×7 window; Gaussian SSIM and MS-SSIM are Wang's. Each is a mean over channels."
    return note + " Rates come from real files." * any(row["bytes"] for row in results.rows)
