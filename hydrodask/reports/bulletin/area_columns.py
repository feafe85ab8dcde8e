"""The columns that say more of each area in a table: its parent, and the user's own table."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins
from hydrodask.io.table_comparison import CLASH_PREFIX
from hydrodask.reports.data_package.catalogue import Column

PARENT_COLUMNS = ("parent_layer", "parent_id", "parent_name")


def parent_columns(areas: Basins) -> pd.DataFrame:
    """Return each area's parent, by the area's id. There are no columns if the layer has none."""
    parents = areas.details.parents
    index = pd.Index(areas.ids)
    if parents is None:
        return pd.DataFrame(index=index)
    columns = dict(zip(PARENT_COLUMNS, (parents.layer, parents.ids, parents.names), strict=True))
    table = pd.DataFrame(columns, index)
    return table.mask(table["parent_id"] == "")


def users_columns(areas: Basins, our_headings: Iterable[str]) -> pd.DataFrame:
    """Return the user's columns by the area's id. A heading that is one of ours gets a prefix."""
    # Spreadsheets and GIS programs do not tell capitals from small letters.
    taken = {heading.casefold() for heading in (*our_headings, *PARENT_COLUMNS)}
    own = {heading.casefold() for heading in areas.details.columns}
    columns = {}
    for heading, values in areas.details.columns.items():
        if heading.casefold() in taken:
            while heading.casefold() in taken | own:
                heading = CLASH_PREFIX + heading
        taken.add(heading.casefold())
        columns[heading] = whole_if_possible(values)
    return pd.DataFrame(columns, pd.Index(areas.ids))


def describe_users_columns(by_area: pd.DataFrame) -> dict[str, Column]:
    """Describe those of the areas' columns that are not about their parents."""
    described = {}
    for heading, values in by_area.drop(columns=list(PARENT_COLUMNS), errors="ignore").items():
        # Whole numbers are no integers here, since those of another region may have fractions.
        type_name = "number" if values.dtype.kind in "fiu" else "string"
        described[str(heading)] = Column(type_name, "", "From the job's own table of these areas.")
    return described


def whole_if_possible(values: Array) -> "Array | pd.api.extensions.ExtensionArray":
    """Return floats as whole numbers if they all are, so that 1200 is not written as 1200.0."""
    if values.dtype.kind != "f":
        return values
    known = values[~np.isnan(values)]
    are_whole = ((known % 1 == 0) & (np.abs(known) < 2**53)).all()
    return pd.array(values, "Int64") if are_whole else values


def with_area_columns(table: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
    """Add columns that are indexed by the area's id to a table that has `basin_id`."""
    return table.join(columns, on="basin_id") if len(columns.columns) else table
