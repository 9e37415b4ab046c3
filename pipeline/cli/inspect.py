"""The `inspect` and `banks` commands."""

from __future__ import annotations

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from subband.pipeline.cli.console import console

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from subband.filters.scheme import Scheme

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_LISTED = {
    "stopband_attenuation_db": ("stop\ndB", ".1f"),
    "stopband_edge": ("edge", ".2f"),
    "out_of_band_energy_db": ("out\ndB", ".1f"),
    "time_frequency_spread": ("spread", ".2f"),
    "peak_phase_error_rad": ("phase\nrad", ".4f"),
    "stability_margin": ("margin", ".2f"),
    "dc_leakage": ("DC\nleak", ".4f"),
}
_EDGE_NOTE = (
    "Each stopband starts at its own edge, a multiple of the ideal band's, so compare banks by the energy out of the "
    "ideal band (out dB) and by time–frequency spread."
)


def inspect(
    bank: Annotated[str, typer.Argument(help="A preset, pywt:NAME or a design file.")],
    out: Annotated[Path | None, typer.Option(help="Also plot the responses to this PNG, SVG, PDF or JPEG.")] = None,
    partition: Annotated[Path | None, typer.Option(help="Also plot which band takes each frequency, likewise.")] = None,
    bits: Annotated[
        int | None, typer.Option(help="Also show the bank with coefficients rounded to this many bits.")
    ] = None,
) -> None:
    """Show a bank's metrics on its paper's grid and on the continuous bands, and plot its responses."""
    from subband.files import refuse_overwrite
    from subband.filters.catalogue import load_bank

    for option, path in {"--out": out, "--partition": partition}.items():
        if path is not None:
            if path.suffix.lower() not in _PICTURE_SUFFIXES:
                raise ValueError(
                    f"{path}: {option} is a picture; end its name in one of {', '.join(_PICTURE_SUFFIXES)}"
                )
            refuse_overwrite(path, [bank])
    if out and partition and out.resolve() == partition.resolve():
        raise ValueError(f"{out}: --out and --partition are two pictures; give them different names")
    scheme = load_bank(bank)
    rounded = None if bits is None else scheme.rounded(bits)
    print_metrics(scheme, rounded)
    if scheme.recipe:
        console.print(f"Recipe: {json.dumps(scheme.recipe)}")
    if out is not None:
        from subband.pipeline.report.bank_figures import bank_figure

        _save(bank_figure(rounded or scheme), out)
    if partition is not None:
        from subband.pipeline.report.partition import partition_figure

        _save(partition_figure(rounded or scheme), partition)


def _save(figure: Figure, path: Path) -> None:
    from subband.files import atomic_path

    with atomic_path(path) as partial:
        figure.savefig(partial, dpi=110)
    console.print(f"Wrote {path}")


def print_metrics(scheme: Scheme, rounded: Scheme | None = None) -> None:
    from subband.filters import filter_metrics

    columns = {"paper's grid": _on_paper_grid(scheme), "dense": filter_metrics(scheme) | _synthesis_psnr(scheme)}
    if rounded is not None:
        columns[f"dense, {rounded.recipe['bits']} bits"] = filter_metrics(rounded) | _synthesis_psnr(rounded)
    table = Table(scheme.name, *columns, box=None, pad_edge=False)
    for column in table.columns[1:]:
        column.justify = "right"
    for key in columns["dense"]:
        table.add_row(key, *(f"{metrics[key]:.5g}" if key in metrics else "" for metrics in columns.values()))
    console.print(table)


def _on_paper_grid(scheme: Scheme) -> dict[str, float]:
    from subband.filters.metrics.measures import response_metrics

    try:
        return response_metrics(scheme, "paper")
    except ValueError:
        return {}  # A narrow band can fall between the points of that grid.


def _synthesis_psnr(scheme: Scheme) -> dict[str, float]:
    """The PSNR that one level and the papers' synthesis leave on scikit-image's `camera`, if they lose anything."""
    import numpy as np
    from skimage import data

    from subband.pipeline.transform.multilevel import decompose, reconstruct

    if not any(part.has_paper_synthesis for part in scheme.banks()):
        return {}
    rows, cols = (512 - 512 % period for period in scheme.banks()[0].period)
    image = data.camera()[:rows, :cols]
    try:
        error = np.mean((reconstruct(decompose(image, scheme, 1, "periodic"), "paper") - image) ** 2)
    except ValueError as cause:
        warnings.warn(str(cause), stacklevel=1)
        return {}
    return {"paper_synthesis_psnr_db": 10 * np.log10(255**2 / error) if error > 1e-18 else np.inf}


def banks() -> None:
    """List the presets, with their metrics on the continuous bands."""
    from subband.filters.catalogue import load_bank, preset_names
    from subband.filters.metrics.measures import response_metrics

    table = Table("bank", "method", "bands", *(title for title, _ in _LISTED.values()), box=None, pad_edge=False)
    table.padding = (0, 0, 0, 1)
    for column in table.columns[2:]:
        column.justify = "right"
    table.columns[0].no_wrap, table.columns[1].overflow = True, "fold"
    for name in preset_names():
        scheme = load_bank(name)
        metrics, split = response_metrics(scheme), scheme.level(1)
        cells = [format(metrics[key], style) if key in metrics else "" for key, (_, style) in _LISTED.items()]
        table.add_row(name, scheme.recipe.get("method", ""), str(split.band_count) if split else "", *cells)
    console.print(table)
    console.print(f"\n{_EDGE_NOTE}", soft_wrap=False)
    console.print("\nA bank can also be pywt:NAME, with PyWavelets installed, or a file from `subband design`.")
