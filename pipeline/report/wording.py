"""The sentences that go with the summary: the answer, the method, and what could mislead."""

from collections import defaultdict

from subband.pipeline.evaluation.baselines import BASELINES
from subband.pipeline.evaluation.bd_rate import RESAMPLES
from subband.pipeline.evaluation.results import Results
from subband.pipeline.report.tables import FEWER, quality_columns

CRITERIA = {
    "bd_rate": "BD-rate, %",
    "psnr_db": "Mean PSNR, dB",
    "bpp": "Lossless rate, bits per pixel",
    "coding_gain_db": "Coding gain, dB",
}

_RATE_TOLERANCE = 0.02
_FEW_IMAGES = 10


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _has_gaps(results: Results) -> bool:
    return any(cell.endswith(FEWER) for column in quality_columns(results) for cell in column.cells)


def answer(results: Results) -> str:
    """Which series did best, in one sentence."""
    summary = results.summary
    if not summary.scores:
        return "Nothing could be measured." if len(results.failures) == len(results.rows) else "Nothing here is ranked."
    best = summary.lines[0]
    score = summary.scores[best.series]
    if summary.criterion != "bd_rate":
        measure = {
            "psnr_db": f"a mean PSNR of {score:.2f} dB",
            "bpp": f"a mean lossless rate of {score:.3f} bpp",
            "coding_gain_db": f"a mean coding gain of {score:.2f} dB",
        }[summary.criterion] + " on the images where all have a figure" * _has_gaps(results)
        return f"{best.series} {'ranks first, with' if len(summary.scores) > 1 else 'has'} {measure}."
    if not best.bd_rate:
        second = summary.lines[1].series
        return f"{best.series} ranks first. At equal PSNR, {second} takes {summary.scores[second]:.1f}% more bits."
    share = f"it is ahead on {best.bd_rate.wins} of {count(best.bd_rate.images, 'image')}"
    saving = f"{-score:.1f}% fewer bits than {summary.reference}"
    return f"{best.series} ranks first. At equal PSNR it takes {saving}, and {share}."


def cautions(results: Results) -> list[str]:
    """What a reader must know before quoting the table."""
    summary, notes = results.summary, []
    if _has_gaps(results):
        notes.append(f"A figure marked {FEWER} is over fewer than the {count(results.images_read, 'image')} read.")
    if len({row["peak"] for row in results.rows} - {None}) > 1:
        notes.append("The images have different peaks, and a max error is in the units of its own image.")
    affected = defaultdict(list)
    for name, rate in ((line.series, line.bd_rate) for line in summary.lines if line.bd_rate):
        if rate.apart:
            affected[f"on {count(rate.apart, 'image')} its curve does not overlap the reference's"].append(name)
        if rate.too_few:
            affected[f"on {count(rate.too_few, 'image')} it or the reference has under two finite points"].append(name)
    notes += [f"{'; '.join(names)}: {cause}, which gives no BD-rate." for cause, names in affected.items()]
    targets = {row["setting"]: row["target_bpp"] for row in results.rows if row["target_bpp"]}
    for line in summary.lines:
        rates = [(mean.bpp or 0, targets[key]) for key, mean in line.settings.items() if key in targets]
        if missed := [f"{got:.3f} for {aim:g}" for got, aim in rates if abs(got / aim - 1) > _RATE_TOLERANCE]:
            notes.append(
                f"{line.series}: its mean rate in bpp is {', '.join(missed)}; its PSNR is at the rate reached."
            )
    if sizes := results.embedded_designs:
        span = f"{min(sizes):,}" + f" to {max(sizes):,}" * (min(sizes) < max(sizes))
        column = ' The column "less design" leaves them out.' * (summary.criterion == "bd_rate")
        notes.append(
            f"A bank that is not a preset is stored in each file, and its {span} bytes count in the rate.{column}"
        )
    return notes


def method(results: Results) -> list[str]:
    """How the figures in the table were obtained."""
    summary, experiment, notes = results.summary, results.experiment, []
    found = [line.bd_rate for line in summary.lines if line.bd_rate and line.bd_rate.images]
    if found:
        rates = ", ".join(f"{rate:g}" for rate in sorted(experiment.bpp))
        low, high = min(each.low_db or 0 for each in found), max(each.high_db or 0 for each in found)
        notes.append(
            f"BD-rate is against {summary.reference}; a negative one is a saving. It is taken for each image from "
            f"PCHIP curves of log rate against PSNR through {rates} bpp, over the PSNR range that both cover (its "
            f"median ends lie within {low:.1f} to {high:.1f} dB), and then averaged. Nothing is extrapolated."
        )
        if any(each.interval for each in found):
            few = " With so few images it is too narrow." * (results.images_read < _FEW_IMAGES)
            notes.append(f"The interval is a percentile bootstrap over images, of {RESAMPLES:,} seeded resamples.{few}")
    elif summary.criterion:
        criterion = CRITERIA[summary.criterion].split(",")[0]
        notes.append(
            f"The ranking is by {criterion[0].lower()}{criterion[1:]}, over the images and settings at which all that "
            "are ranked have a finite figure. A BD-rate needs two rates or more, and curves that overlap."
        )
    notes.append(
        "PSNR pools all channels, and a mean leaves out infinite values."
        + " Rates count every byte of a real file." * bool(experiment.bpp or experiment.lossless)
    )
    if experiment.banks:
        notes.append(
            "Stopband is the lowpass filter's least attenuation, Phase the bank's peak phase error, and Gain the "
            "coding gain on these images. The two syntheses are round trips with nothing quantised or rounded. "
            "Samples is the numbers in the bands for each one in the image."
        )
    notes.append("Times are medians for one image, by the clock, with any search for the rate and other rows running.")
    for line in summary.lines:
        if line.values["chosen_bank"]:
            notes.append(f"{line.series} is the coder's own choice of bank: {', '.join(line.values['chosen_bank'])}.")
    return notes + [f"{name}: {BASELINES[name].method}." for name in experiment.codecs]
