"""Opens the groups of a Zarr store, whoever wrote it, with their numbers as they are stored.

An array's `fill_value` is what an absent chunk reads as. Writers leave out a chunk that holds only
that value, and it is 0 unless they chose another. So any other fill value marks a missing value,
but 0 is a real one, and then an absent chunk may be either rainless or lost.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
import zarr
from xarray.backends.zarr import FillValueCoder, ZarrArrayWrapper, ZarrStore
from xarray.core import indexing

from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.io.grids.gaps import ABSENT_CHUNKS_KEY, MARKED_ARRAY_KEY
from hydrodask.io.grids.groups import name_in_group
from hydrodask.io.grids.packing import has_axis_units
from hydrodask.io.request import Request
from hydrodask.io.storage.absent_chunks import count_chunks, find_absent_chunks
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import checked_dataset
from hydrodask.io.storage.zarr_access import expect_whole_chunks, lists_its_chunks, open_root

# An axis's first step may be this many times as wide as any other.
_WIDEST_STEP = 1.5


class ZarrGroups:
    """The groups of one store."""

    def __init__(self, place: Location, request: Request) -> None:
        self.place = place
        self.request = request
        self.root = open_root(place)

    def paths(self) -> list[str]:
        members = self.root.members(max_depth=None)
        return sorted(path for path, member in members if isinstance(member, zarr.Group))

    def open(self, path: str, **options: Any) -> xr.Dataset:
        group = self.root[path] if path else self.root
        store = _GroupStore(group, self.place, self.request, lists_its_chunks(self.root))
        dataset = xr.open_dataset(store, engine="store", cache=False, **options)
        return checked_dataset(dataset, self.place)


class _GroupStore(ZarrStore):
    """Gives xarray each array with all its marks of a missing value in `_FillValue`."""

    def __init__(self, group: Any, place: Location, request: Request, is_whole: bool) -> None:
        super().__init__(group, mode="r", use_zarr_fill_value_as_mask=True)
        self.place = place
        self.request = request
        self.is_whole = is_whole

    def open_store_variable(self, name: str) -> xr.Variable:
        variable: xr.Variable = super().open_store_variable(name)  # type: ignore[no-untyped-call]
        array: Any = self.members[name]
        expect_whole_chunks(array)
        variable.attrs.pop("_FillValue", None)
        if variable.dtype.kind not in "fiu":
            return variable

        marks = _stated_fill_values(array)
        if _fill_is_a_mark(array):
            marks.append(array.fill_value or 0)
            if not self.is_whole:
                variable.encoding[MARKED_ARRAY_KEY] = array.path
        elif variable.dims == (name,):
            variable = self._whole_axis(variable, array)
        elif self._may_lack_values(name, variable) and (absent := self._describe_absent(array)):
            marks.append(marks[0] if marks and not np.isnan(marks[0]) else _spare_mark(array))
            variable = _with_fill_value(variable, array, marks[-1])
            variable.encoding[ABSENT_CHUNKS_KEY] = absent
        if marks:
            variable.attrs["_FillValue"] = marks
        return variable

    def _may_lack_values(self, name: str, variable: xr.Variable) -> bool:
        """Return whether to look for the absent chunks of an array whose fill value is 0."""
        options = self.request.options
        if self.is_whole or options.blank == "zero" or not variable.dims:
            return False
        if options.column:
            return name == name_in_group(options.column[0])
        # Bounds and positions may well be 0.
        is_bounds = name.endswith(("bnds", "bounds"))
        return not is_bounds and not has_axis_units(variable)

    def _describe_absent(self, array: Any) -> str:
        absent = find_absent_chunks(self.place, array)
        if absent is None:
            return f"its server cannot say whether '{array.path}' has all its chunks"
        if not absent:
            return ""
        count = count_chunks(array)
        return f"'{array.path}' lacks {len(absent)} of its {count} chunks ({listed(absent, 3)})"

    def _whole_axis(self, variable: xr.Variable, array: Any) -> xr.Variable:
        """Read an axis. Refuse one whose spacing is broken by the zeros of an absent chunk."""
        values = variable.load().values
        steps = np.diff(values.astype(float))
        is_ordered = (steps > 0).all() or (steps < 0).all()
        starts_apart = len(steps) > 1 and abs(steps[0]) > _WIDEST_STEP * np.abs(steps[1:]).max()
        if (is_ordered and not starts_apart) or values.all() or self.is_whole:
            return variable
        if absent := find_absent_chunks(self.place, array):
            raise HydrodaskError(
                f"{self.place} is damaged: it lacks {listed(absent, 3)}, as after a copy that did "
                "not finish. Copy it again from the original."
            )
        return variable


def _stated_fill_values(array: Any) -> list[Any]:
    """Return the attribute `_FillValue` in a list. xarray writes that of floats in Base64."""
    stated = array.attrs.get("_FillValue")
    if stated is None:
        return []
    if not isinstance(stated, str):
        return list(np.ravel(stated))
    return [FillValueCoder.decode(stated, array.dtype) if stated.endswith("=") else float(stated)]


def _fill_is_a_mark(array: Any) -> bool:
    if array.fill_value:
        return True
    if 0 in _stated_fill_values(array):
        return True
    # In format 2, xarray keeps `_FillValue` here. With an offset, unsigned numbers spare 0 for it.
    spares_zero = array.dtype.kind == "u" and bool(array.attrs.get("add_offset"))
    return spares_zero and array.metadata.zarr_format == 2 and array.fill_value is not None


def _spare_mark(array: Any) -> Any:
    """Return the stored number that is least likely to be a value."""
    return np.nan if array.dtype.kind == "f" else np.iinfo(array.dtype).max


def _with_fill_value(variable: xr.Variable, array: Any, fill_value: Any) -> xr.Variable:
    """Return a variable whose absent chunks read as this number. The store is not changed."""
    metadata = replace(array.metadata, fill_value=array.dtype.type(fill_value))
    refilled: Any = zarr.Array(zarr.AsyncArray(metadata, array.store_path))
    lazy = indexing.LazilyIndexedArray(ZarrArrayWrapper(refilled))
    return xr.Variable(variable.dims, lazy, variable.attrs, variable.encoding)
