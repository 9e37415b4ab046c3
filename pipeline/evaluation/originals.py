"""A plane that is open for measurement, with all that its rows have in common, read or worked out once."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Callable, Hashable
from functools import lru_cache
from statistics import fmean
from typing import Any, TypeVar

import numpy as np

from subband.datasets.reading import Image
from subband.pipeline.batch.cache import Entry, Record
from subband.pipeline.evaluation.mosaic import draw_mosaic
from subband.pipeline.evaluation.pictures import Illustrator, save_png
from subband.pipeline.evaluation.planes import plane_of
from subband.pipeline.evaluation.quality import Reference
from subband.pipeline.evaluation.sources import InputImage
from subband.pipeline.evaluation.targets import Target
from subband.pipeline.evaluation.tiles import known_samples
from subband.pipeline.transform.bands import Bands

_Value = TypeVar("_Value")


class Original:
    """Plane number `index` of an image. `pixels` is an array, or a window reader if the plane is large."""

    def __init__(self, source: InputImage, image: Image, index: int) -> None:
        self.source, self.index = source, index
        self.pixels = plane_of(image, index)
        if not source.large:
            self.pixels = np.asanyarray(self.pixels[:, :])
        self.reference = Reference(self.pixels, source.facts["peak"])
        self._variance: float | None = None
        # A stack's metadata does not describe one of its planes.
        metadata = image.metadata if image.axes in ("YX", "YXS") else {}
        self._illustrator = Illustrator(self.pixels, source.facts, metadata, large=source.large)

    @property
    def variance(self) -> float:
        """The variance of the known samples about the mean of their channel. The plane must be in memory."""
        if self._variance is None:
            channels = np.moveaxis(np.atleast_3d(self.pixels), 2, 0)
            known = [samples for samples in map(known_samples, channels) if samples.size]
            self._variance = fmean([samples.var(dtype=float) for samples in known], [s.size for s in known])
        return self._variance

    def measure(
        self,
        entry: Entry,
        restored: Any,
        target: Target,
        *,
        pictures: bool,
        supporting: bool = False,
        bands: Bands | None = None,
    ) -> Record:
        """The errors of `restored`. With `pictures`, those of it and of any `bands` go into the entry's folder.

        A `supporting` result only gives round-trip errors and a mosaic to other rows, so it gets no SSIM and no
        pictures of its own.
        """
        record: Record = self.reference.compare(restored, ssim=not supporting)
        if pictures:
            record["error_scale"] = self._illustrator.error_scale(target, record["max_abs_error"])
            with entry.new_pictures() as folder:
                if not supporting:
                    self._illustrator.save_comparison(restored, folder, record["max_abs_error"], record["error_scale"])
                if bands is not None:
                    mosaic, record["bands"] = draw_mosaic(bands, self._illustrator.span)
                    save_png(folder / "mosaic.png", mosaic)
        self.source.check_unchanged()
        return record


class _Recent:
    """The last two values asked for. Threads that want the same one wait while the first makes it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._slot: Callable[[Hashable], tuple[threading.Lock, list[Any]]]
        self._slot = lru_cache(maxsize=2)(lambda _: (threading.Lock(), []))

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        with self._lock:
            lock, made = self._slot(key)
        with lock:
            if not made:
                made.append(make())
            value: _Value = made[0]
        return value


class Originals:
    """The planes that a run has open in one process. Tasks start in the planes' order, so only the latest are kept."""

    def __init__(self, run: str | None = None) -> None:
        self._run = run or uuid.uuid4().hex
        self._images, self._planes = _Recent(), _Recent()

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_this_process, (self._run,)

    def get(self, source: InputImage, index: int) -> Original:
        """Plane number `index` of `source`."""

        def opened() -> Original:
            return Original(source, self._images.get(source.name, source.open), index)

        return self._planes.get((source.name, index), opened)


@lru_cache(maxsize=1)
def _in_this_process(run: str) -> Originals:
    return Originals(run)
