"""The images of an experiment: found, hashed, and read once to learn what they are."""

from __future__ import annotations

import fnmatch
import glob
import itertools
import math
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from subband.datasets.finding import Found, find_images
from subband.datasets.reading import Image, open_image, read_header
from subband.datasets.samples import sample_images
from subband.datasets.synthetic import seismic_section
from subband.files import content_hash
from subband.pipeline.batch.cache import Cache, Entry, Record
from subband.pipeline.batch.runner import CachedTask, Runner
from subband.pipeline.evaluation.arrays import NamedArray, as_image, samples_hash
from subband.pipeline.evaluation.experiment import Experiment
from subband.pipeline.evaluation.pictures import save_original
from subband.pipeline.evaluation.planes import plane_count, plane_of, plane_position, plane_shape
from subband.pipeline.evaluation.tiles import known_samples, windows
from subband.pipeline.transform.workspace import is_large
from subband.text import unknown

_SAMPLE = "sample:"
_SYNTHETIC = "synthetic-seismic"


@dataclass
class InputImage:
    """An image or a stack, in a file at `path` or else in memory as `array`.

    Attributes
    ----------
    facts : dict
        What reading it told, or `error`; empty in a dry run if the image is new. `shape` is that of one plane,
        `known` counts each plane's samples that are not missing, `range` is the least and greatest of them, and
        `shown` is the number of the plane that pictures are made of.
    """

    name: str
    path: Path | None
    peak: float | None
    max_pixels: int | None
    array: Image | None = None
    illustrated: bool = False
    sha256: str = ""
    stamp: tuple[int, int] = (0, 0)
    facts: Record = field(default_factory=dict)
    entry: Entry | None = None

    @property
    def large(self) -> bool:
        """Whether a plane is too large to be worked on in memory."""
        return is_large(math.prod(self.facts.get("shape", ())[:2]))

    @property
    def planes(self) -> list[int]:
        """The numbers of the planes that have any samples to measure."""
        return [index for index, count in enumerate(self.facts.get("known", [1])) if count]

    @property
    def span(self) -> float:
        """The range of the samples, over all planes."""
        low, high = self.facts["range"]
        return float(high - low)

    def open(self) -> Image:
        """The image, whose pixels are a window reader if the file can be read in pieces."""
        if self.path is None:
            assert self.array is not None
            return self.array
        # Finding the peak of float samples takes a pass over them, which is needed only once.
        return open_image(self.path, stack=True, peak=self.facts.get("peak", self.peak), max_pixels=self.max_pixels)

    def header_shape(self) -> tuple[int, ...]:
        """The shape of a plane, found without reading any samples."""
        if self.path is None:
            return plane_shape(self.open().axes, self.open().pixels.shape)
        header = read_header(self.path, stack=True)
        return plane_shape(header.axes, header.shape)

    def check_unchanged(self) -> None:
        """Raise ValueError if the file is no longer the one that was hashed."""
        if self.path and _stamp(self.path) != self.stamp:
            raise ValueError(f"{self.name}: the file changed during the run; run again")


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def find_inputs(experiment: Experiment) -> tuple[list[InputImage], list[Path]]:
    """The images, files first and then arrays, each under a name of its own; and the paths that were passed over."""
    made = _SAMPLE + _SYNTHETIC
    items = [NamedArray(_SYNTHETIC, seismic_section()) if item == made else item for item in experiment.images]
    texts = [item for item in items if isinstance(item, str)]
    found = (
        find_images([path for text in texts for path in _paths(text, experiment.folder)]) if texts else Found([], [])
    )
    if texts and not found.images:
        skipped = f" ({len(found.skipped)} other files or folders were skipped)" if found.skipped else ""
        raise ValueError(f"{', '.join(texts)}: no images found{skipped}")
    peak, max_pixels = experiment.peak, experiment.max_pixels
    sources = {file.name: InputImage(file.name, file.path.absolute(), peak, max_pixels) for file in found.images}
    for item in items:
        if isinstance(item, NamedArray):
            names = itertools.chain([item.name], (f"{item.name}-{number}" for number in itertools.count(2)))
            name = next(name for name in names if name not in sources)
            sources[name] = InputImage(name, None, peak, max_pixels, as_image(item, experiment.axes, peak))
    for index, source in enumerate(sources.values()):
        source.illustrated = experiment.pictures == "all" or index < experiment.pictures
    return list(sources.values()), found.skipped


def _paths(text: str, folder: Path) -> list[str]:
    if text.startswith(_SAMPLE):
        samples = {_SAMPLE + file.path.stem: str(file.path) for file in sample_images()}
        if not (names := fnmatch.filter(samples, text.removesuffix(".png"))):
            raise unknown("sample image", text, [*samples, _SAMPLE + _SYNTHETIC])
        return [samples[name] for name in names]
    path = Path(text).expanduser()
    if not text or os.path.lexists(folder / path):
        return [text and str(folder / path)]
    # Brackets in the name of the experiment's own folder are no part of a pattern.
    return [str(Path(glob.escape(str(folder))) / path)]


def read_sources(sources: list[InputImage], cache: Cache, runner: Runner) -> None:
    """Fill in each image's hash and facts."""
    for source in sources:
        source.facts, source.entry = {}, None
        try:
            source.sha256 = _hash(source)
            source.entry = cache.measurement("image", source.sha256, source.peak, source.max_pixels)
        except OSError as error:
            source.facts = {"error": (error.strerror or str(error)).lower()}
    tasks = [CachedTask(source.entry, _survey, (source,), source.illustrated) for source in sources if source.entry]
    records = runner.run("Reading images", tasks)
    for source in sources:
        if source.entry:
            source.facts = records.get(source.entry, {})


def _hash(source: InputImage) -> str:
    if source.path is None:
        return samples_hash(source.open())
    source.stamp = _stamp(source.path)
    if not (source.path.is_file() or source.path.is_dir()):
        raise OSError(0, "not a regular file")
    return content_hash(source.path)


def _survey(entry: Entry, source: InputImage) -> Record:
    try:
        image = source.open()
        facts = {"shape": list(plane_shape(image.axes, image.pixels.shape)), "dtype": image.pixels.dtype.name}
        facts |= {"peak": image.peak, "peak_source": image.peak_source, "has_alpha": image.has_alpha}
        # Reading every sample also shows any damage now, as one error, and not once for every bank.
        facts |= {"axes": image.axes, **_extent(image)}
        used = [index for index, count in enumerate(facts["known"]) if count]
        facts |= {"shown": used[len(used) // 2], "notices": list(image.notices)}
        if empty := len(facts["known"]) - len(used):
            facts["notices"].append(f"{empty} of {len(facts['known'])} planes have no samples, and are left out")
        position = plane_position(image, facts["shown"])
        facts["shown_position"] = ", ".join(f"{image.axes[axis]} {at}" for axis, at in position.items())
        if source.illustrated:
            with entry.new_pictures() as folder:
                facts |= save_original(plane_of(image, facts["shown"]), image.peak, image.has_alpha, folder)
    except ValueError as error:
        if isinstance(error, OSError):
            raise
        # The row names the image, and files with the same content share this record.
        raise ValueError(str(error).removeprefix(f"{source.path}: ")) from None
    source.check_unchanged()
    return facts


def _extent(image: Image) -> Record:
    known, low, high = [0] * plane_count(image), math.inf, -math.inf
    for index in range(len(known)):
        plane = plane_of(image, index)
        for window in windows(plane.shape):
            if (samples := known_samples(plane[window])).size:
                known[index] += samples.size
                low, high = min(low, float(samples.min())), max(high, float(samples.max()))
    if not any(known):
        raise ValueError("every sample is missing, so there is nothing to measure")
    if not np.isfinite(high - low):
        raise ValueError("some samples are infinite or too large; make them NaN to leave them out")
    return {"known": known, "range": [low, high]}
