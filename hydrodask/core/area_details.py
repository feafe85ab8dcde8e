"""What is known of a layer's areas besides their outlines: parents, counts and other columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hydrodask.core.arrays import Array

MEASURES = ("people", "hectares")
"""What may be counted in each area."""


@dataclass(frozen=True)
class Parents:
    """The larger area that each area of a layer lies in. Its id and name are "" if it has none."""

    layer: str
    """The key of the parents' layer. If they have no polygons, it is the field that names them."""
    ids: tuple[str, ...]
    names: tuple[str, ...]

    def at(self, indices: list[int]) -> "Parents":
        """Return the parents of the areas at some indices."""
        ids = tuple(self.ids[index] for index in indices)
        names = tuple(self.names[index] for index in indices)
        return Parents(self.layer, ids, names)


@dataclass(frozen=True, eq=False)
class AreaDetails:
    """Each array has a value for every area of the layer, in the layer's order."""

    ancestors: tuple[Parents, ...] = ()
    """The areas' parents, then the parents of those, and so on."""
    counts: Mapping[str, Array] = field(default_factory=dict)
    """The areas' counts of each of MEASURES that was given. An unknown count is NaN."""
    columns: Mapping[str, Array] = field(default_factory=dict)
    """The columns of the user's own table, by their headings."""
    attributes: Mapping[str, Array] = field(default_factory=dict)
    """The fields of the layer's own file, as the values that JSON has for them."""

    @property
    def parents(self) -> Parents | None:
        return self.ancestors[0] if self.ancestors else None

    def at(self, indices: list[int]) -> "AreaDetails":
        """Return the details of the areas at some indices."""
        return AreaDetails(
            ancestors=tuple(parents.at(indices) for parents in self.ancestors),
            counts={measure: counts[indices] for measure, counts in self.counts.items()},
            columns={heading: values[indices] for heading, values in self.columns.items()},
            attributes={name: values[indices] for name, values in self.attributes.items()},
        )


NO_DETAILS = AreaDetails()
