"""2-D kernels laid over an array on any lattice, in polyphase form.

Only the samples that are kept are computed, and only from taps that are not zero. The rows of an array on a lattice
repeat their shifts, so one table of taps for each row of a period serves the whole array.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Bank, Synthesis
from subband.filters.dilation import own_frequencies
from subband.filters.families.fir.filter_set import Direction, FilterSet
from subband.filters.families.fir.kernel import significant
from subband.filters.families.fir.mirror import Edges, Symmetry, extension, find_symmetry
from subband.filters.kernels.fir import BLOCK, Extension, Sums, deal, sum_rows
from subband.filters.kernels.strided_copy import empty, plane
from subband.filters.lattice import Grid, Matrix, Pair


@dataclass(eq=False, repr=False)
class PlanarFir(Bank):
    """One level of a `FirBank` of 2-D kernels, on an array that lies on `grid`.

    Band c is stored on the coset `cosets[c]`. With a `symmetry` the window's edges are exact.
    """

    best_window = (128, 4096)

    filters: FilterSet
    matrix: Matrix
    cosets: tuple[Pair, ...]
    grid: Grid
    symmetry: Symmetry | None = None

    @property
    def sampling(self) -> np.ndarray:
        return np.array(self.matrix)

    @cached_property
    def band_grids(self) -> list[Grid]:
        return [self.band_grid(channel, self.grid) for channel in range(len(self.cosets))]

    @cached_property
    def decimation(self) -> Pair:
        return self.grid.decimation_to(self.band_grids[0])

    @cached_property
    def period(self) -> Pair:
        return self.grid.period_of(self.band_grids[0])

    @property
    def exact_at_edges(self) -> bool:  # type: ignore[override]
        return self.symmetry is not None

    @property
    def has_paper_synthesis(self) -> bool:  # type: ignore[override]
        # Within a margin, paper synthesis is right as it stands and needs no exact synthesis before it.
        return self.exact_at_edges and not self.filters.paper_is_exact

    def band_grid(self, channel: int, grid: Grid) -> Grid:
        return grid.sampled(self.matrix, self.cosets[channel])

    def for_boundary(self, boundary: str, shape: Pair) -> Bank:
        return self if boundary == "periodic" else _mirrored(self)

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        w1, w2 = np.asarray(w1), np.asarray(w2)
        if self.grid.basis[0][1] or self.grid.basis[1][0]:
            own = own_frequencies(self.grid, w1, w2)
        else:
            # Frequencies that are not yet broadcast together make a grid of them far quicker.
            own = own_frequencies(self.grid, w1, 0)[0], own_frequencies(self.grid, 0, w2)[1]
        return np.stack([kernel.response(*own) for kernel in self.filters.analysis])

    def taps(self, direction: Direction, negligible: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each channel, the pixels that a stored sample is tied to, counted from it, and their weights."""
        if direction == "analysis":
            kernels = [kernel.reversed() for kernel in self.filters.analysis]
        else:
            kernels = self.filters.synthesis(direction, self.name)
        shift, taps = self.symmetry.shift if self.symmetry else (0, 0), []
        for kernel, coset in zip(kernels, self.cosets, strict=True):
            places, weights = kernel.taps()
            kept = significant(weights, negligible * np.linalg.norm(weights))
            taps.append(((places[kept] - coset) @ np.transpose(self.grid.basis) + shift, weights[kept]))
        return taps

    def halo(self, tolerance: float) -> Pair:
        return _halo(self, tolerance)

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        bands = [np.empty(self.band_shape(0, window.shape), window.dtype) for _ in self.cosets]
        self.analyse_into(window, (0, 0), bands)
        return bands

    def analyse_into(self, window: np.ndarray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        if targets[0].size:
            analysis_pass(self, window.shape, corner, targets[0].shape, window.dtype).run([window], targets)

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        window = np.empty(np.multiply(bands[0].shape, self.decimation), bands[0].dtype)
        self.synthesise_into(bands, synthesis, (0, 0), window)
        return window

    def synthesise_into(
        self, bands: Sequence[np.ndarray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        if target.size:
            synthesis_pass(self, synthesis, bands[0].shape, corner, target.shape, target.dtype).run(bands, [target])


@lru_cache(maxsize=256)
def _mirrored(bank: PlanarFir) -> PlanarFir:
    symmetry = find_symmetry(bank.filters.analysis, bank.grid, bank.band_grids[0].lattice)
    if symmetry is None or bank.filters.inverse is None:
        return bank
    cosets = np.rint(np.array(symmetry.anchors) @ np.linalg.inv(bank.grid.basis).T).astype(int).tolist()
    return PlanarFir(bank.filters, bank.matrix, tuple(map(tuple, cosets)), bank.grid, symmetry, name=bank.name)


@lru_cache(maxsize=256)
def _halo(bank: PlanarFir, tolerance: float) -> Pair:
    directions: list[Direction] = ["analysis", "paper"]
    if bank.filters.inverse is not None:
        directions.append("exact")
    places = np.concatenate([places for each in directions for places, _ in bank.taps(each, tolerance / 4)])
    rows, cols = (-(-abs(places).max(axis=0) // np.multiply(bank.grid.step, bank.period)) * bank.period).tolist()
    return rows, cols


class _Table(NamedTuple):
    """The taps of each sum in turn, as (rows, plane, columns) of the buffer from the output sample's own place."""

    bounds: np.ndarray
    places: np.ndarray
    weights: np.ndarray

    @staticmethod
    def of(sums: Sequence[tuple[np.ndarray, np.ndarray]], dtype: np.dtype) -> _Table:
        places, weights = (np.concatenate(part) for part in zip(*sums, strict=True))
        return _Table(np.cumsum([0, *(len(each) for _, each in sums)]), places, weights.astype(dtype))


@lru_cache(maxsize=64)
def _analysis_table(bank: PlanarFir, dtype: np.dtype) -> _Table:
    """One sum for each row of a band's period, for each channel in turn. The planes are the input's column phases."""
    sums, (down, across) = [], bank.decimation
    for band, (places, weights) in zip(bank.band_grids, bank.taps("analysis", _round_off(dtype)), strict=True):
        for row in range(band.row_period):
            rows, cols = bank.grid.index(*(places + band.position(row, 0)).T)
            sums.append((np.stack([rows - row * down, cols % across, cols // across], axis=1), weights))
    return _Table.of(sums, dtype)


@lru_cache(maxsize=64)
def _synthesis_table(bank: PlanarFir, synthesis: Synthesis, dtype: np.dtype) -> _Table:
    """One sum for each sample of the output's period. The planes are the bands."""
    taps, grids = bank.taps(synthesis, _round_off(dtype)), bank.band_grids
    places, weights = (np.concatenate(part) for part in zip(*taps, strict=True))
    channels = np.repeat(np.arange(len(taps)), [len(each) for _, each in taps])
    # A tap reaches one coset of the output, whichever sample of its band it starts from.
    lattice, tops = grids[0].lattice, np.array([grid.origin[0] for grid in grids])
    reached = lattice.coset(places + np.array([grid.position(0, 0) for grid in grids])[channels])
    by_coset = {coset: np.flatnonzero(reached == coset) for coset in np.unique(reached).tolist()}
    sums = []
    for row, col in np.ndindex(bank.period):
        pixel = bank.grid.position(row, col)
        mine = by_coset.get(int(lattice.coset(pixel)), np.empty(0, np.intp))
        y, x = (pixel - places[mine]).T
        rows = (y - tops[channels[mine]]) // lattice.step[0] - row // bank.decimation[0]
        sums.append((np.stack([rows, channels[mine], x // lattice.step[1]], axis=1), weights[mine]))
    return _Table.of(sums, dtype)


def _round_off(dtype: np.dtype) -> float:
    return float(np.finfo(dtype).eps) / 4


class Pass(NamedTuple):
    """All that filtering one window takes. Each row of the buffer holds `planes` runs of `width` samples.

    A row of a target interleaves `phases` sums, and leaves out the first `skip` samples.
    """

    extensions: list[Extension]
    sums: list[Sums]
    planes: int
    width: int
    phases: int
    skip: int

    def run(self, sources: Sequence[np.ndarray], targets: Sequence[np.ndarray]) -> None:
        dtype, pitch = targets[0].dtype, self.planes * self.width
        buffer = empty((len(self.extensions[0].rows) * pitch + BLOCK,), dtype)
        # The spare lanes are summed too, and stray subnormal numbers there would be slow.
        buffer[-BLOCK:] = 0
        for index, (source, mapping) in enumerate(zip(sources, self.extensions, strict=True)):
            deal(plane(source), mapping, self.planes // len(sources), buffer, index * self.width, pitch)
        lines = empty((self.phases * -(-self.width // BLOCK) * BLOCK,), dtype)
        for target, sums in zip(targets, self.sums, strict=True):
            sum_rows(buffer, sums, self.phases, self.skip, lines, plane(target))


def _offsets(table: _Table, planes: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """For `count` outputs in a row: each tap's offset in the buffer, the least and greatest places, and the width."""
    least, most = table.places.min(axis=0, initial=0), table.places.max(axis=0, initial=0)
    width = int(count + most[2] - least[2])
    return (table.places - least) @ [planes * width, width, 1], least, most, width


@lru_cache(maxsize=512)
def analysis_pass(bank: PlanarFir, shape: Pair, corner: Pair, size: Pair, dtype: np.dtype) -> Pass:
    """From a window of `shape` to `size` samples of each band, from their sample `corner` on."""
    table, (down, across), classes = _analysis_table(bank, dtype), bank.decimation, bank.band_grids[0].row_period
    offsets, least, most, width = _offsets(table, across, size[1])
    rows = range(corner[0] * down + least[0], (corner[0] + size[0] - 1) * down + most[0] + 1)
    cols = range((corner[1] + least[2]) * across, (corner[1] + least[2] + width) * across)
    edges = Edges(bank.symmetry.on_sample) if bank.symmetry else Edges()
    starts, kinds = np.arange(size[0]) * down * across * width, (corner[0] + np.arange(size[0])) % classes
    sums = [Sums(starts, kinds + c * classes, table.bounds, offsets, table.weights) for c in range(len(bank.cosets))]
    return Pass([extension(bank.grid, shape, edges, rows, cols, across, dtype)], sums, across, width, 1, 0)


@lru_cache(maxsize=512)
def synthesis_pass(
    bank: PlanarFir, synthesis: Synthesis, shape: Pair, corner: Pair, size: Pair, dtype: np.dtype
) -> Pass:
    """From bands of `shape` to `size` samples of their window, from its sample `corner` on."""
    table, (down, across), count = _synthesis_table(bank, synthesis, dtype), bank.decimation, len(bank.cosets)
    (left, skip), outputs = divmod(corner[1], across), corner[0] + np.arange(size[0])
    offsets, least, most, width = _offsets(table, count, -(-(skip + size[1]) // across))
    rows = range(outputs[0] // down + least[0], outputs[-1] // down + most[0] + 1)
    cols = range(left + least[2], left + least[2] + width)
    extensions = []
    for channel, grid in enumerate(bank.band_grids):
        edges = Edges(bank.symmetry.on_sample, bank.symmetry.signs[channel]) if bank.symmetry else Edges()
        extensions.append(extension(grid, shape, edges, rows, cols, 1, dtype))
    starts = (outputs // down - outputs[0] // down) * count * width
    sums = Sums(starts, outputs % bank.period[0], table.bounds, offsets, table.weights)
    return Pass(extensions, [sums], count, width, across, skip)
