"""The link from ensemble members to the record that they were drawn from.

`basin_mean` needs that record's normals to keep a basin's mean level where a gauge has no members.
The link is kept in `encoding`. As a coordinate it would stop members from being joined to their
record, and as an attribute from being stored.
"""

from dataclasses import dataclass
from typing import Self

import xarray as xr

from hydrodask.core.sites import SiteSeries

_ENCODING_KEY = "hydrodask_drawn_from"


@dataclass(frozen=True, repr=False, eq=False)
class DrawnFrom:
    """A reference to a record, which is shared and not copied when xarray copies an encoding."""

    record: SiteSeries

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def attach_to(self, members: xr.DataArray) -> xr.DataArray:
        """Put this link in the members' encoding, in place, and return them."""
        members.encoding[_ENCODING_KEY] = self
        return members


def source_record(data: xr.DataArray, members: SiteSeries) -> SiteSeries | None:
    """Return the record behind some members, at the sites that they still have.

    `members` is `data` as a SiteSeries. The result is None if there is no link, or if the members
    have been changed so that they no longer match their record.
    """
    link = data.encoding.get(_ENCODING_KEY)
    if link is None or "time" not in data.coords:
        return None
    record = link.record
    sites = members.sites
    if set(record.sites.dims) != set(sites.dims) or record.axis.period != members.axis.period:
        return None
    selection = {}
    for dim in sites.dims:
        if dim in data.indexes and dim in record.data.indexes:
            labels = data.indexes[dim]
            if not labels.isin(record.data.indexes[dim]).all():
                return None
            selection[dim] = labels
    selected = record.data.sel(selection)
    if tuple(selected.sizes[dim] for dim in sites.dims) != sites.shape:
        return None
    return SiteSeries(selected, record.axis, sites)
