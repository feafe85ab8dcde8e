"""Warns where a file's own rules make gaps of what may be real values."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.io.grids.axes import find_axis
from hydrodask.io.grids.packing import Packing, read_packing
from hydrodask.io.request import Request
from hydrodask.io.storage.absent_chunks import count_chunks, find_holes
from hydrodask.io.storage.locations import Location

STORED_KEY = "hydrodask_stored"
"""The key, in an opened dataset's encoding, of the `StoredNumbers` that it was made from."""
NO_FILL_KEY = "hydrodask_no_fill"
"""The key, in a variable's encoding, of its path in a NetCDF-4 file that has no fill for it."""
ABSENT_CHUNKS_KEY = "hydrodask_absent_chunks"
"""The key, in a variable's encoding, of a clause that says which of its chunks are absent."""
MARKED_ARRAY_KEY = "hydrodask_marked_array"
"""The key, in a variable's encoding, of its path in a store whose absent chunks read as missing."""
_SAMPLED_VALUES = 250_000
# More distinct numbers than these are measurements, and not codes.
_MOST_CODES = 3
# The ocean and guidance are read without the options that the remedies name.
_KINDS_WITH_OPTIONS = ("rain", "flow")


@dataclass(frozen=True)
class StoredNumbers:
    """A file's variables before they are unpacked."""

    dataset: xr.Dataset
    has_default_fill: bool


def warn_of_doubtful_gaps(
    dataset: xr.Dataset, name: str, place: Location, request: Request, *, sampled: bool = True
) -> None:
    """Warn if the variable that is read may lose zeros, or values beyond an outdated range.

    Refuse it if it has parts that were never written, and nothing to mark them. Without `sampled`,
    none of its values are read.
    """
    numbers: StoredNumbers | None = dataset.encoding.get(STORED_KEY)
    if numbers is None or name not in numbers.dataset.variables:
        return
    variable = numbers.dataset.variables[name]
    if ABSENT_CHUNKS_KEY in variable.encoding:
        _warn_of_absent_chunks(variable.encoding[ABSENT_CHUNKS_KEY], place, request)
    if MARKED_ARRAY_KEY in variable.encoding:
        _warn_of_holes(variable, dataset, place, request)
    if NO_FILL_KEY in variable.encoding:
        _require_all_chunks(variable.encoding[NO_FILL_KEY], place)
    if not sampled:
        return

    packing = read_packing(variable, request, has_default_fill=numbers.has_default_fill)
    can_be_zero = request.is_depth or request.kind in ("flow", "guidance")
    zero_marks = packing.zero_marks if can_be_zero else []
    if not zero_marks and not packing.valid_ranges and packing.scale != 0:
        return
    with place.access():
        sample = _middle_block(variable).astype(packing.stored_type)
    # NCO packs a constant so, with the same number in every cell.
    if packing.scale == 0 and len(np.unique(sample[~packing.is_marked(sample)])) > 1:
        raise HydrodaskError(
            f"{place}: the scale_factor of '{name}' is 0, so its amounts are not known. Set it "
            f"right, as in: ncatted -a scale_factor,{name},o,d,0.1 {place.name}"
        )
    is_partial = sample.size < variable.size
    if zero_marks and (is_partial or np.isin(sample, zero_marks).any()):
        _warn_of_zero_mark(name, place, request)
    if packing.valid_ranges:
        _tell_of_values_out_of_range(sample, packing, place, request)


def _require_all_chunks(path: str, place: Location) -> None:
    """Refuse a NetCDF-4 variable with no fill if it lacks a chunk, which could read as anything."""
    # It is slow to import, and the netCDF library does not count chunks.
    import h5py  # type: ignore[import-untyped]

    with place.access(), place.path.open("rb") as content, h5py.File(content) as file:
        array = file[path]
        absent = count_chunks(array) - array.id.get_num_chunks()
    if absent > 0:
        raise HydrodaskError(
            f"{place}: {absent} chunk(s) of '{path}' were never written, and it has no fill value "
            "to mark them. Write or download it again."
        )


def _middle_block(variable: xr.Variable) -> Array:
    """Read all of a small variable, or a block from the middle of a large one."""
    share = min(1.0, _SAMPLED_VALUES / max(variable.size, 1)) ** (1 / max(variable.ndim, 1))
    block = []
    for size in variable.shape:
        margin = int(size * (1 - share) / 2)
        block.append(slice(margin, size - margin))
    return variable[tuple(block)].values


def _remedy(request: Request, key: str, value: str, without_option: str) -> str:
    return f"set {option(key, value)}" if request.kind in _KINDS_WITH_OPTIONS else without_option


def _warn_of_absent_chunks(absent: str, place: Location, request: Request) -> None:
    remedy = _remedy(request, "blank", "zero", "write the store with its empty chunks")
    request.findings.warn(
        f"{place}: {absent}. Zarr leaves out a chunk of zeros, but so does a copy that did not "
        f"finish, so such chunks were read as missing. If the store is whole, {remedy}.",
        Caveat("chunks_absent", {"files": [str(place)]}),
    )


def _warn_of_holes(
    variable: xr.Variable, dataset: xr.Dataset, place: Location, request: Request
) -> None:
    """Warn of a Zarr array that lacks chunks at some times, though it has them at others."""
    time = dataset.variables.get(find_axis(dataset, "time"))
    if time is None or time.ndim != 1 or time.dims[0] not in variable.dims:
        return
    from hydrodask.io.storage.zarr_access import open_root  # Zarr is slow to import.

    with place.access():
        array = open_root(place)[variable.encoding[MARKED_ARRAY_KEY]]
        holes = find_holes(place, array, variable.dims.index(time.dims[0]))
    if holes:
        request.findings.warn(
            f"{place} lacks {listed(holes, 3)}, whose values were read as missing. Unless those "
            "times have no data, it was not written or copied to its end: get it again.",
            Caveat("chunks_absent", {"files": [str(place)]}),
        )


def _warn_of_zero_mark(name: str, place: Location, request: Request) -> None:
    remedy = _remedy(request, "blank", "zero", "give the file another _FillValue")
    request.findings.warn(
        f"{place}: the number that marks a missing value of '{name}' also stands for 0, and was "
        f"read as missing. If those values are zeros, {remedy}.",
        Caveat("zeros_missing", {"files": [str(place)]}),
    )


def _tell_of_values_out_of_range(
    sample: Array, packing: Packing, place: Location, request: Request
) -> None:
    """Note a few codes outside the valid range; warn of what look like measurements.

    A range outlives a change of units, or the totalling of days to months.
    """
    is_present = ~packing.is_marked(sample) & ~np.isnan(sample)
    outside = sample[is_present & packing.is_out_of_range(sample)]
    if not outside.size:
        return
    remedy = _remedy(request, "impossible", "keep", "remove it from the file")
    text = (
        f"{place}: values outside the file's valid range were read as missing. If that range is "
        f"out of date, as after a total or a change of units, {remedy}."
    )
    caveat = Caveat("out_of_valid_range", {"files": [str(place)]})
    if len(np.unique(outside)) > _MOST_CODES or outside.size == np.count_nonzero(is_present):
        request.findings.warn(text, caveat)
    else:
        request.findings.note(text, caveat)
