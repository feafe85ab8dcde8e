"""Named polygons in longitude and latitude."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, repr=False)
class Basins:
    """What `read_basins` returns. `ids` are unique; `names` need not be."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    geometries: tuple[Any, ...]

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<{len(self)} basins: {', '.join(self.names[:3])}{', ...' * (len(self) > 3)}>"

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        west, south, east, north = zip(*(shape.bounds for shape in self.geometries), strict=True)
        return min(west), min(south), max(east), max(north)

    def at(self, places: Iterable[int]) -> "Basins":
        rows = [(self.ids[n], self.names[n], self.geometries[n]) for n in places]
        return Basins(*zip(*rows, strict=True))
