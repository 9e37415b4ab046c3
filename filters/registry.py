"""The families of banks by name: the library's, those of installed packages, and any whose class has been defined."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from subband.filters.values import is_own
from subband.text import unknown

ENTRY_POINT_GROUP = "subband.families"

# Like a package's entry points, these are named and not imported, so a program loads only the families that it uses.
_OWN_FAMILIES = {
    "qqmf": "families.allpass.two_channel",
    "fan": "families.allpass.two_channel",
    "pqmf": "families.allpass.two_channel",
    "complementary": "families.allpass.complementary",
    "allpass": "families.allpass.qmf",
    "pfb": "families.polyphase.bank",
    "lifting": "families.separable.lifting",
    "pywt": "families.separable.wavelet",
    "fir": "families.fir.bank",
    "tree": "trees.tree",
    "directional": "trees.directional",
}
_LOADER = "subband.filters.catalogue:load_bank"


def _entry_points() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


class Families(Mapping[str, Any]):
    """A mapping from a family's name to its class, which is imported when it is first asked for."""

    def __init__(self) -> None:
        self._classes: dict[str, type] = {}

    def register(self, name: str, kind: type) -> None:
        """Enter a class. The library's names cannot be taken, or the presets would load as something else."""
        if is_own(kind) or name not in _OWN_FAMILIES:
            self._classes[name] = kind

    def __getitem__(self, name: str) -> Any:
        if name not in self._classes:
            if name in _OWN_FAMILIES:
                import_module(f"subband.filters.{_OWN_FAMILIES[name]}")
            else:
                self._load(_entry_points()[name])
        return self._classes[name]

    def _load(self, point: Any) -> None:
        source = f"the entry point {point.name} = {point.value!r}"
        try:
            point.load()
        except Exception as error:
            raise ValueError(f"{source} cannot be loaded ({error!r}); reinstall its package") from error
        if point.name not in self._classes:
            raise ValueError(f"{source} defines no bank with `family = {point.name!r}`; give both the same name")

    def require(self, name: object) -> Any:
        """The class of a family that a user named."""
        kind = self.get(name) if isinstance(name, str) else None
        if kind is None:
            raise unknown("family", name, self)
        return kind

    def __iter__(self) -> Iterator[str]:
        return iter({**_OWN_FAMILIES, **self._classes, **_entry_points()})

    def __len__(self) -> int:
        return sum(1 for _ in self)


FAMILIES = Families()


def look_up(bank: object) -> Any:
    """What the catalogue gives for a name, a file or a recipe. It is built on the families, so it is bound late."""
    return resolve_name(_LOADER)(bank)
