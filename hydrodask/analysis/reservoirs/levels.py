"""A reservoir's level-volume table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.units import length_in_metres, volume_in_hm3


@dataclass(frozen=True, eq=False)
class LevelTable:
    """The volume at each of some levels of the water. Between them it is interpolated linearly."""

    levels: Array
    """They rise, and are in `units`."""
    volumes: Array
    units: str

    @classmethod
    def from_rows(cls, levels: Array, volumes: Array, units: str, where: str) -> "LevelTable":
        """Check a table whose rows may be in any order. An error starts with `where`."""
        if length_in_metres(units) is None:
            raise HydrodaskError(f"{where} has its levels in '{units}'. Give them in m or ft.")
        if len(levels) < 2 or not np.isfinite([levels, volumes]).all():
            raise HydrodaskError(
                f"{where} needs two rows or more, each with a level and a volume. Fill in or "
                "remove any row that lacks one."
            )
        rows = np.unique(np.column_stack([levels, volumes]), axis=0)
        levels, volumes = rows.T
        rises = (np.diff(levels) > 0) & (np.diff(volumes) > 0)
        if len(rows) < 2 or not rises.all() or volumes[0] < 0:
            level = levels[np.argmin(rises) + 1] if not rises.all() else levels[0]
            raise HydrodaskError(
                f"{where}: the volume must rise with the level, from 0 or more, and does not at "
                f"{level:g} {units}. Correct that row."
            )
        return cls(levels, volumes, units)

    def volume(self, levels: Array, units: str, where: str) -> Array:
        """Return the volume at each level. A level outside the table is refused."""
        is_outside = self.is_outside(levels, units)
        if is_outside.any():
            raise HydrodaskError(
                f"{where} is {levels[is_outside][0]:g} {units}, outside the level-volume table, "
                f"which runs from {self.levels[0]:g} to {self.levels[-1]:g} {self.units}. Check "
                "the level and its datum, or extend the table."
            )
        return np.asarray(np.interp(self._in_own_units(levels, units), self.levels, self.volumes))

    def is_outside(self, levels: Array, units: str) -> Array:
        """Tell which levels lie below or above the table. A gap does neither."""
        in_own_units = self._in_own_units(levels, units)
        return np.asarray((in_own_units < self.levels[0]) | (in_own_units > self.levels[-1]))

    def level(self, volumes: Array) -> Array:
        """Return the level at each volume, or NaN for a volume outside the table."""
        return np.asarray(np.interp(volumes, self.volumes, self.levels, left=np.nan, right=np.nan))

    def area(self, volumes: Array) -> Array:
        """Return the water's surface in km2, which is the slope of the volume on the level."""
        return np.asarray(np.interp(volumes, self.volumes, self._areas))

    @cached_property
    def _areas(self) -> Array:
        return np.asarray(np.gradient(self.volumes, self.levels * _metres_in(self.units)))

    def _in_own_units(self, levels: Array, units: str) -> Array:
        return levels * (_metres_in(units) / _metres_in(self.units))


def _metres_in(units: str) -> float:
    metres = length_in_metres(units)
    assert metres is not None
    return metres


def stored_volumes(values: Array, units: str, table: LevelTable | None, where: str) -> Array:
    """Return the hm3 in store, from values that are volumes or levels. Gaps stay gaps."""
    hm3 = volume_in_hm3(units)
    if hm3 is not None:
        return np.asarray(values * hm3)
    if length_in_metres(units) is None:
        raise HydrodaskError(
            f"{where} is in '{units}', which is no volume and no level. Give it in units such as "
            "hm3, ML or acre-feet, or as a level in m or ft."
        )
    if table is None:
        raise HydrodaskError(
            f"{where} is a level, in {units}. Give the reservoir its 'level_volume' table, or give "
            "a volume."
        )
    return table.volume(values, units, where)
