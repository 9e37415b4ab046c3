"""The images of an experiment: found, hashed, and read once to learn what they are."""

import fnmatch
import glob
import math
import os
from dataclasses import dataclass, field
from pathlib import Path

from subband.datasets.finding import Found, ImageFile, find_images
from subband.datasets.reading import Image, open_image, read_image
from subband.datasets.samples import sample_images
from subband.files import content_hash
from subband.pipeline.batch.cache import Cache, Entry, Record
from subband.pipeline.batch.runner import CachedTask, Runner
from subband.pipeline.evaluation.experiment import Experiment
from subband.pipeline.evaluation.pictures import save_original
from subband.pipeline.evaluation.tiles import windows
from subband.pipeline.transform.on_disk import LARGE_PIXELS
from subband.text import unknown

_SAMPLE = "sample:"


@dataclass
class InputImage:
    """An image file. `facts` is what reading it told, or `error`; it is empty in a dry run if the image is new."""

    name: str
    path: Path
    peak: float | None
    max_pixels: int | None
    illustrated: bool = False
    sha256: str = ""
    stamp: tuple[int, int] = (0, 0)
    facts: Record = field(default_factory=dict)
    entry: Entry | None = None

    @property
    def large(self) -> bool:
        return math.prod(self.facts.get("shape", ())[:2]) > LARGE_PIXELS

    def open(self) -> Image:
        """The image: an array, or a window reader if it is large or its size is not yet known."""
        read = open_image if self.large or not self.facts else read_image
        return read(self.path, peak=self.peak, max_pixels=self.max_pixels)

    def check_unchanged(self) -> None:
        if _stamp(self.path) != self.stamp:
            raise ValueError(f"{self.name}: the file changed during the run; run again")


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def find_inputs(experiment: Experiment) -> Found:
    found = find_images([path for text in experiment.images for path in _paths(text, experiment.folder)])
    if not found.images:
        skipped = f" ({len(found.skipped)} other files or folders were skipped)" if found.skipped else ""
        raise ValueError(f"{', '.join(experiment.images)}: no images found{skipped}")
    return found


def _paths(text: str, folder: Path) -> list[str]:
    if text.startswith(_SAMPLE):
        samples = {_SAMPLE + file.path.stem: str(file.path) for file in sample_images()}
        if not (names := fnmatch.filter(samples, text.removesuffix(".png"))):
            raise unknown("sample image", text, samples)
        return [samples[name] for name in names]
    path = Path(text).expanduser()
    if not text or os.path.lexists(folder / path):
        return [text and str(folder / path)]
    # Brackets in the name of the experiment's own folder are no part of a pattern.
    return [str(Path(glob.escape(str(folder))) / path)]


def read_sources(files: list[ImageFile], experiment: Experiment, cache: Cache, batch: Runner) -> list[InputImage]:
    sources = [InputImage(file.name, file.path.absolute(), experiment.peak, experiment.max_pixels) for file in files]
    for index, source in enumerate(sources):
        source.illustrated = experiment.pictures == "all" or index < experiment.pictures
        try:
            source.stamp = _stamp(source.path)
            if not (source.path.is_file() or source.path.is_dir()):
                raise OSError(0, "not a regular file")
            source.sha256 = content_hash(source.path)
            source.entry = cache.measurement("image", source.sha256, source.peak, source.max_pixels)
        except OSError as error:
            source.facts = {"error": (error.strerror or str(error)).lower()}
    tasks = [CachedTask(source.entry, _survey, (source,), source.illustrated) for source in sources if source.entry]
    records = batch.run("Reading images", tasks)
    for source in sources:
        if source.entry:
            source.facts = records.get(source.entry, {})
    return sources


def _survey(entry: Entry, source: InputImage) -> Record:
    try:
        image = source.open()
        pixels = image.pixels
        facts = {"shape": list(pixels.shape), "dtype": pixels.dtype.name, "peak": image.peak}
        facts |= {"peak_source": image.peak_source, "has_alpha": image.has_alpha, "notices": list(image.notices)}
        if source.illustrated:
            with entry.new_pictures() as folder:
                facts["detail"] = save_original(image, folder)
        else:
            # Damage should show now, as one error, and not once for every bank.
            for window in windows(pixels.shape):
                pixels[window]
    except ValueError as error:
        # The row names the image, and files with the same content share this record.
        raise ValueError(str(error).removeprefix(f"{source.path}: ")) from None
    source.check_unchanged()
    return facts
