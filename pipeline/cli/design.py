"""The `design` commands. An option that is not given takes its default from the family's design function."""

from pathlib import Path
from typing import Annotated, Any

import typer

from subband.pipeline.cli.console import console, errors
from subband.pipeline.cli.fit import check_design_path, finish, print_sizes, stages
from subband.pipeline.cli.inspect import print_metrics

app = typer.Typer(
    help="Design a bank and write it to a file. Frequencies are radians, or multiples of π such as 0.8pi.",
    no_args_is_help=True,
)


def _option(text: str, default: str | bool = False, metavar: str | None = None) -> Any:
    return typer.Option(help=text, show_default=default, metavar=metavar)


_CAP = "The highest phase error allowed, in radians, or none."
_WITH_FIT = "; rate-distortion with --fit"
_WEIGHT = "The stopband's weight in the paper method."
_RIDGE = "Penalty on the squared coefficients; more gives shorter responses."

Out = Annotated[Path, _option("The design file to write.", metavar="FILE.json")]
Fit = Annotated[Path | None, _option("Fit to these images for file size, and test on a third.", metavar="FOLDER")]
Bits = Annotated[int | None, _option("Round the coefficients to this many bits.")]
Method = Annotated[str | None, _option("paper, minimax, coding-gain or rate-distortion.", f"minimax{_WITH_FIT}")]
SecondOrders = Annotated[str | None, _option("The second all-pass's orders, if they differ.", metavar="M,N")]
Structure = Annotated[str | None, _option("lattice or direct.", "lattice")]
Ridge = Annotated[float | None, _option(_RIDGE, "0.01")]
SynthesisWeight = Annotated[float | None, _option("dB of attenuation to give for a dB of paper-synthesis PSNR.", "0.1")]
Grid = Annotated[int | None, _option("Points to 2π in the design grid.", "the paper's, or by the orders")]


@app.command()
def qqmf(
    out: Out,
    method: Method = None,
    orders: Annotated[str | None, _option("The all-passes' orders.", "7,8", "M,N")] = None,
    second_orders: SecondOrders = None,
    passband_edge: Annotated[str | None, _option("The passband is |ω₁| + |ω₂| ≤ this.", "π − 1.2", "RAD")] = None,
    structure: Structure = None,
    weight: Annotated[float | None, _option(_WEIGHT, "30000")] = None,
    phase_error_cap: Annotated[str | None, _option(_CAP, "0.0125", "RAD")] = None,
    synthesis_weight: SynthesisWeight = None,
    ridge: Ridge = None,
    grid: Grid = None,
    bits: Bits = None,
    fit: Fit = None,
) -> None:
    """A quincunx bank from symmetric half-plane all-passes."""
    _design("qqmf", **locals())


@app.command()
def pqmf(
    out: Out,
    method: Method = None,
    orders: Annotated[str | None, _option("The all-passes' orders.", "6,8", "M,N")] = None,
    second_orders: SecondOrders = None,
    band_edges: Annotated[
        str | None, _option("The passband is |ω₁| ≤ P, |2ω₂ − ω₁| ≤ Q.", "0.8pi,0.8pi", "P,Q")
    ] = None,
    weight: Annotated[float | None, _option(_WEIGHT, "5")] = None,
    phase_error_cap: Annotated[str | None, _option(_CAP, "0.0826", "RAD")] = None,
    synthesis_weight: SynthesisWeight = None,
    ridge: Ridge = None,
    grid: Grid = None,
    bits: Bits = None,
    fit: Fit = None,
) -> None:
    """A parallelogram bank from non-symmetric half-plane all-passes."""
    _design("pqmf", **locals())


@app.command()
def allpass(
    out: Out,
    method: Method = None,
    orders: Annotated[str | None, _option("The two all-passes' orders.", "3,2", "N0,N1")] = None,
    passband_edge: Annotated[str | None, _option("The stopband starts at π less this.", "0.4pi", "RAD")] = None,
    vanishing_moments: Annotated[int | None, _option("At least this many, up to 2(N0 + N1) + 1.", "1")] = None,
    phase_error_cap: Annotated[str | None, _option(_CAP, "none", "RAD")] = None,
    ridge: Annotated[float | None, _option(_RIDGE, "0.01; 0.5 for coding-gain")] = None,
    grid: Grid = None,
    bits: Bits = None,
    fit: Fit = None,
) -> None:
    """A 1-D all-pass bank, which runs separably on images."""
    _design("allpass", **locals())


@app.command()
def pfb(
    out: Out,
    method: Annotated[
        str | None, _option("paper, perfect, coding-gain or rate-distortion.", f"perfect{_WITH_FIT}")
    ] = None,
    channels: Annotated[str | None, _option("Channels on each axis.", "8,8", "N1,N2")] = None,
    lengths: Annotated[str | None, _option("The prototype's taps.", "4N; 5N + 1 for paper", "M1,M2")] = None,
    separable: Annotated[
        bool, typer.Option("--separable/--non-separable", help="The paper method can design a 2-D prototype.")
    ] = True,
    weight: Annotated[float | None, _option(_WEIGHT, "0.1; 1000 if non-separable")] = None,
    complex_form: Annotated[bool, typer.Option("--complex-form", help="The paper's complex filters.")] = False,
    bits: Bits = None,
    fit: Fit = None,
) -> None:
    """A cosine-modulated polyphase bank of N1×N2 channels."""
    _design("pfb", **locals())


@app.command()
def complementary(
    out: Out,
    method: Annotated[str | None, _option("paper, least-squares or minimax.", "least-squares")] = None,
    orders: Annotated[str | None, _option("The all-pass's orders.", "4,7", "M,N")] = None,
    passband_edges: Annotated[str | None, _option("Where the passband meets the axes.", "pi,0.8pi", "W1,W2")] = None,
    stopband_edges: Annotated[str | None, _option("Where the stopband does.", "1.5pi,1.2pi", "W1,W2")] = None,
    structure: Structure = None,
    half_band: Annotated[bool, typer.Option("--half-band", help="Leave out the taps with m + n odd.")] = False,
    weight: Annotated[float | None, _option("The stopband's weight in least squares.", "1")] = None,
    null: Annotated[list[str] | None, _option("A frequency to stop altogether. Repeatable.", metavar="W1,W2")] = None,
    attenuation_db: Annotated[float | None, _option("The least attenuation that least-squares may leave.")] = None,
    phase_error_cap: Annotated[str | None, _option(_CAP, "none", "RAD")] = None,
    ridge: Annotated[float | None, _option("Penalty on the squared coefficients in least-squares.", "0")] = None,
    grid: Grid = None,
    bits: Bits = None,
) -> None:
    """A doubly complementary pair of diamond filters, with no decimation."""
    _design("complementary", **locals())


def _design(family: str, out: Path, fit: Path | None = None, null: list[str] | None = None, **options: Any) -> None:
    from subband.filters.design.recipes import design_bank

    check_design_path(out)
    recipe = {"family": family, **{key: _split(value) for key, value in options.items() if value is not None}}
    if null:
        recipe["nulls"] = [_split(frequency) for frequency in null]
    if fit is None:
        with errors.status("Designing"):
            bank = design_bank(recipe)
        _save(bank, out)
        console.print(f"Wrote {out}")
        return
    from subband.pipeline.fitting.fit import fit_bank

    fitted = fit_bank(recipe, fit, progress=stages)
    _save(fitted.bank, out)
    if fitted.gains:
        _print_gains(fitted.gains, len(fitted.fitted_on), fitted.unfitted.recipe["method"])
    print_sizes(fitted)
    finish(fitted, out)


def _save(bank: Any, out: Path) -> None:
    bank.name = out.stem
    bank.save(out)
    print_metrics(bank)


def _split(value: Any) -> Any:
    """`7,8` as a pair."""
    return value.split(",") if isinstance(value, str) and "," in value else value


def _print_gains(gains: dict[str, tuple[float, float]], fitted_count: int, method: str) -> None:
    import numpy as np
    from rich.table import Table

    table = Table("left out of the fit", "fitted", f"unfitted ({method})", "difference", box=None)
    for column in table.columns[1:]:
        column.justify = "right"
    for name, (fitted, unfitted) in [*gains.items(), ("mean", np.mean(list(gains.values()), axis=0))]:
        table.add_row(name, f"{fitted:.3f}", f"{unfitted:.3f}", f"{fitted - unfitted:+.3f}")
    console.print(f"\nCoding gain in dB, after a fit to {fitted_count} image{'s' * (fitted_count > 1)}:")
    console.print(table)
