"""Where each band of a tile lies in the coder's buffers, and which other bands it refers to."""

from dataclasses import dataclass

import numpy as np

from subband.filters.kernels.simd import LANES
from subband.pipeline.coding.v2.entropy.hierarchy import SIBLINGS, BandHierarchy
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.stage import Region

PAD = 4
"""Spare columns on each side of a band. There is also a spare row above it."""

# What a band can refer to. RUNNING stands for the single rows that sum up the band so far.
OWN, PARENT, SIBLING = range(3)
PLANE = SIBLING + SIBLINGS
RUNNING = PLANE + 2
REFERENCES = RUNNING + 1

_GEOMETRY = ["rows", "cols", "top", "left", "down", "across", "shear", "phase"]
UNIT = np.dtype([(name, np.int64) for name in ["start", "pitch", *_GEOMETRY, "plane", "kind", "predictor"]])
"""One band of one plane. Its sample [0, 0] is at `start` in a buffer and at pixel (`top`, `left`) in the image, and
`down`, `across`, `shear` and `phase` are its grid's."""

_LARGEST_SIZE = 1 << 26
"""With its padding. This keeps every address in the coder's maps within 31 bits."""


@dataclass(frozen=True)
class TileLayout:
    """One tile. Its units are in coding order: all the planes of the first band, then those of the next."""

    hierarchy: BandHierarchy
    crops: list[Region]
    planes: int
    size: int
    units: np.ndarray
    references: np.ndarray
    """For each unit and reference: the unit referred to or −1, and whether it must be resampled to this one's grid."""
    resampled_size: int
    """The room that the resampled references of any one unit take."""

    @property
    def keys(self) -> list[Key]:
        """The bands in coding order."""
        return self.hierarchy.keys

    def views(self, buffer: np.ndarray, band: int) -> np.ndarray:
        """The samples of the `band`-th key within a buffer of `size` elements, as (planes, rows, cols)."""
        start, pitch, rows, cols = self.units[band * self.planes].item()[:4]
        strides = tuple(buffer.itemsize * step for step in (self.size // self.planes, pitch, 1))
        return np.ndarray((self.planes, rows, cols), buffer.dtype, buffer.data, start * buffer.itemsize, strides)


def lay_out(hierarchy: BandHierarchy, tile: Region, planes: int) -> TileLayout:
    """The layout of the coefficients that lie within `tile`, in pixels. Tiles that part the image part every band."""
    image, crops, geometry = hierarchy.plan.nodes[()].shape, [], []
    for node in hierarchy.nodes:
        grid = node.grid
        (top, bottom), (left, right) = (
            (min(start // step, length), min(stop // step, length) if stop < whole else length)
            for (start, stop), step, whole, length in zip(tile, grid.step, image, node.shape, strict=True)
        )
        crops.append(((top, bottom), (left, right)))
        origin = grid.origin[0] + top * grid.step[0], grid.origin[1] + left * grid.step[1]
        geometry.append((bottom - top, right - left, *origin, *grid.step, grid.shear, grid.shift(top)))
    table = np.array(geometry, np.int64)
    rows, cols, lattices = table[:, 0], table[:, 1], table[:, 4:7]
    pitches = -(-cols // LANES) * LANES + 2 * PAD
    areas = (rows + 1) * pitches
    plane_size = int(areas.sum()) + LANES
    if planes * plane_size > _LARGEST_SIZE:
        raise ValueError(
            f"a tile of {planes * plane_size:,} coefficients is too large; use smaller tiles or fewer planes"
        )

    plane = np.arange(planes)
    units = np.zeros((len(table), planes), UNIT)
    units["start"] = (np.cumsum(areas) - areas + pitches + PAD)[:, None] + plane * plane_size
    units["predictor"], units["plane"] = hierarchy.predictors[:, None] * planes + plane, plane
    for name, values in {
        "pitch": pitches,
        "kind": hierarchy.kinds,
        **dict(zip(_GEOMETRY, table.T, strict=True)),
    }.items():
        units[name] = values[:, None]

    relatives = hierarchy.relatives
    present = (relatives >= 0) & (rows * cols > 0)[relatives]
    resampled = present & (
        (lattices[relatives] != lattices[:, None]).any(axis=2) | (cols[relatives] < cols[:, None] - 1)
    )
    references = np.zeros((len(table), planes, RUNNING, 2), np.int64)
    own = np.arange(units.size).reshape(units.shape)
    references[:, :, OWN, 0] = own
    references[:, :, PARENT:PLANE, 0] = np.where(present[:, None], relatives[:, None] * planes + plane[:, None], -1)
    references[:, :, PARENT:PLANE, 1] = resampled[:, None]
    for back in (1, 2):
        references[:, :, PLANE + back - 1, 0] = np.where(plane >= back, own - back, -1)
    spare = int(np.max(resampled.sum(axis=1) * areas))
    return TileLayout(hierarchy, crops, planes, planes * plane_size, units.ravel(), references, spare)
