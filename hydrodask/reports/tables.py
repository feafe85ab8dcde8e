"""An outlook as rows for a spreadsheet."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.forecast.summary import DRY_CLASS_COUNT, FORMULA
from hydrodask.analysis.indices.spi_fit import CLASSES
from hydrodask.analysis.outlook.changes import WINDOW_CHANGES
from hydrodask.analysis.verification.alerts import ALERT_LEVELS, PAST_COUNTS
from hydrodask.analysis.verification.drought_record import DROUGHT_RECORDS
from hydrodask.analysis.verification.track_record import SKILL_VERDICTS
from hydrodask.core.arrays import Array, Arrays, copy_gaps, filled
from hydrodask.core.periods import label, to_steps
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status, status_labels
from hydrodask.io.export import require_csv_size
from hydrodask.stats.intervals import INTERVALS, MEDIAN, interval_indices
from hydrodask.stats.terciles import TERCILES

_TRACK_COLUMNS = (
    "skill",
    "skill_low",
    "skill_high",
    "brier_skill",
    "rain_skill",
    "flow_skill",
    "coverage_90",
    "years_verified",
)
_DECIMALS = 4
WINDOW_COLUMNS = ("window_total", "window_normal")
_CONTEXT_COLUMNS = (
    "p_drought_usual",
    "p_drought_previous",
    "regional_discrimination",
    "spi_fits_badly",
    "drier_years",
    "earlier_years",
)


def site_table(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    """A row for each site: its status, then every variable that has one value for it."""
    columns = {name: sites.flat(name) for name in sites.key_names}
    columns["status"] = status_labels(sites.rows(result["status"]))
    for name, array in result.data_vars.items():
        if array.ndim == len(sites.dims) and name != "status":
            columns[str(name)] = sites.rows(array)
    return pd.DataFrame(columns)


def outlook_table(
    outlook: xr.Dataset, extra_columns: Mapping[Hashable, xr.DataArray] | None = None
) -> pd.DataFrame:
    """A row for each basin (or site), lead and scale. A grid's cells with no data are left out."""
    rows = _OutlookRows(outlook)
    columns = _forecast_columns(rows)
    if "area_share" in outlook:
        columns |= _area_share_columns(rows)
    if "track_record" in outlook:
        columns["track_record"] = rows.forecast_labels("track_record", SKILL_VERDICTS)
        columns |= {name: rows.column(name) for name in _TRACK_COLUMNS if name in outlook}
    columns["percent_of_normal"] = rows.column("percent_of_normal")
    if "rain_to_end" in outlook:
        spi_now = rows.column("spi_quantiles", quantile=MEDIAN, lead=0)
        columns["drought_length"] = copy_gaps(rows.column("drought_length"), spi_now)
        columns |= {name: rows.column(name) for name in ("rain_to_end", "p_end")}
    if "alert_level" in outlook:
        columns |= _alert_columns(rows)
    if "volume" in outlook:
        columns |= _volume_columns(rows)
    for name, array in (extra_columns or {}).items():
        columns[str(name)] = rows.flatten(array.variable)
    # Programs may read the columns above by their position, so newer ones come last.
    columns |= {name: rows.column(name) for name in _CONTEXT_COLUMNS if name in outlook}
    if "alert_chance" in outlook:
        columns["alert_chance"] = np.where(columns["lead"] > 0, rows.column("alert_chance"), np.nan)
    if "total_quantiles" in outlook:
        columns |= _total_columns(rows)
    if "standing_alert" in outlook:
        columns["standing_alert"] = np.take(ALERT_LEVELS, rows.column("standing_alert"))
    if FORMULA in outlook:
        columns |= _formula_columns(rows)
    table = _rounded_table(columns)
    if rows.sites.is_grid:
        table = table[rows.column("status") != Status.NO_DATA]
    lacks_climate = outlook.attrs["period"] == "day" and table["spi"].isna().all()
    if lacks_climate:
        table = _without_empty_climate(table, outlook.attrs["variable"])
        table = _without_repeated_scales(table)
    if f"p_{TERCILES[0]}_{outlook.attrs['variable']}" in table:
        # In a row whose window is a season, the terciles would pass for the season's.
        dates = table["month" if "month" in table else "time"]
        table = table.assign(tercile_period=dates + " alone")
    if not lacks_climate:
        table = table.join(_rounded_table(_window_columns(rows)))
    if outlook.attrs["variable"] == "flow":
        table = table.assign(flow_units=outlook["quantiles"].attrs["units"])
    return table


def _rounded_table(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Round each column as an array, which is much quicker than rounding the table."""
    rounded = {
        name: values.astype(float).round(_DECIMALS) if _holds_floats(values) else values
        for name, values in columns.items()
    }
    return pd.DataFrame(rounded, copy=False)


def _holds_floats(values: object) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind == "f"


class _OutlookRows:
    """Turns an outlook's variables into columns with a row for each site, lead and scale."""

    def __init__(self, outlook: xr.Dataset) -> None:
        self.outlook = outlook
        self.sites = Sites.from_array(outlook["status"])
        self.sizes = {dim: outlook.sizes[dim] for dim in (*self.sites.dims, "lead", "scale")}
        require_csv_size(math.prod(self.sizes.values()))

    def flatten(self, variable: xr.Variable) -> Array:
        """A variable as a column, repeated along whichever of the rows' dimensions it lacks."""
        return np.ravel(variable.set_dims(self.sizes).values)

    def column(self, name: str, **indices: int) -> Array:
        """An outlook's variable as a column. `indices` select along its other dimensions."""
        return self.flatten(self.outlook.variables[name].isel(indices))

    def class_columns(self, name: str, prefix: str) -> Arrays:
        """A column for each SPI class, such as `p_severely_dry`."""
        return {
            f"{prefix}_{spi_class}": self.column(name, spi_class=index)
            for index, spi_class in enumerate(CLASSES)
        }

    def interval_columns(self, name: str, prefix: str) -> Arrays:
        """A column for each end of each interval, such as `spi_low_90`."""
        columns = {}
        for percent in INTERVALS:
            low, high = interval_indices(percent)
            columns[f"{prefix}_low_{percent}"] = self.column(name, quantile=low)
            columns[f"{prefix}_high_{percent}"] = self.column(name, quantile=high)
        return columns

    def forecast_labels(self, name: str, meanings: Sequence[str]) -> Array:
        """A column of codes as their meanings. It is empty at lead 0, which was observed."""
        labels: Array = np.array(meanings, dtype=object)[self.column(name)]
        labels[self.column("lead") == 0] = None
        return labels


def _forecast_columns(rows: _OutlookRows) -> dict[str, Any]:
    """The columns that every outlook has: the row's keys, the index, and the rain or flow."""
    period = rows.outlook.attrs["period"]
    variable = rows.outlook.attrs["variable"]
    last_steps = to_steps(rows.column("valid_time"), period)
    first_steps = last_steps - rows.column("scale") + 1
    dates = {step: label(step, period) for step in np.union1d(last_steps, first_steps)}
    if "basin" in rows.sites.dims:
        keys = {"basin_id": rows.column("basin"), "basin": rows.column("basin_name")}
    else:
        keys = {name: rows.column(name) for name in rows.sites.key_names}
    status = "row_status" if "row_status" in rows.outlook else "status"
    date_heading = "month" if period == "month" else "time"
    terciles = {
        f"p_{name}_{variable}": rows.column("p_tercile", tercile=index)
        for index, name in enumerate(TERCILES)
    }
    return {
        **keys,
        "status": status_labels(rows.column(status)),
        date_heading: pd.Series(last_steps).map(dates),
        "lead": rows.column("lead"),
        "scale": rows.column("scale"),
        "spi": rows.column("spi_quantiles", quantile=MEDIAN),
        "p_drought": rows.column("p_drought"),
        **rows.interval_columns("spi_quantiles", prefix="spi"),
        "window_start": pd.Series(first_steps).map(dates),
        variable: rows.column("quantiles", quantile=MEDIAN),
        f"{variable}_normal": rows.column("normal"),
        **rows.interval_columns("quantiles", prefix=variable),
        **terciles,
        **rows.class_columns("p_class", prefix="p"),
        "normally_dry": rows.column("normally_dry_ahead"),
    }


def _window_columns(rows: _OutlookRows) -> Arrays:
    """The two amounts behind `percent_of_normal`. Flows do not add up, so theirs are means."""
    totals = {name: rows.column(name) for name in WINDOW_COLUMNS}
    if rows.outlook.attrs["variable"] != "flow":
        return totals
    return {
        "window_mean": totals["window_total"] / rows.column("scale"),
        "window_normal_mean": totals["window_normal"] / rows.column("scale"),
    }


def _formula_columns(rows: _OutlookRows) -> dict[str, Any]:
    """The point and the intervals by the model's own formula, such as `rain_formula_low_90`."""
    name = f"{rows.outlook.attrs['variable']}_formula"
    return {name: rows.column(FORMULA, quantile=MEDIAN), **rows.interval_columns(FORMULA, name)}


def _without_empty_climate(table: pd.DataFrame, variable: str) -> pd.DataFrame:
    """Leave out the columns that compare with past years, as far as they have no value at all."""
    of_forecast = (variable, "volume")
    empty = [
        name
        for name in table.columns[table.isna().all()]
        if name.endswith("_normal") or not name.startswith(of_forecast)
    ]
    return table.drop(columns=empty)


def _without_repeated_scales(table: pd.DataFrame) -> pd.DataFrame:
    """Keep only the rows of the shortest scale, if those of the others say nothing more."""
    is_shortest = table["scale"] == table["scale"].min()
    distinct = table.drop(columns=["scale", "window_start"], errors="ignore").drop_duplicates()
    return table[is_shortest] if len(distinct) == is_shortest.sum() else table


def _area_share_columns(rows: _OutlookRows) -> dict[str, Any]:
    """The share of a basin's area in each SPI class, and in all the dry classes together."""
    shares = rows.class_columns("area_share", prefix="area")
    dry_shares = list(shares.values())[:DRY_CLASS_COUNT]
    return {**shares, "area_drought": sum(dry_shares)}


def _alert_columns(rows: _OutlookRows) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "alert": rows.forecast_labels("alert_level", ALERT_LEVELS),
        "drought_record": rows.forecast_labels("drought_record", DROUGHT_RECORDS),
        "regional_roc_area": rows.column("regional_roc_area"),
    }
    is_verified = rows.column("years_verified") > 0
    columns |= {name: np.where(is_verified, rows.column(name), np.nan) for name in PAST_COUNTS}
    counts = [
        filled(rows.column(name)).astype(int).tolist() for name in ("years_verified", *PAST_COUNTS)
    ]
    describe = cache(record_in_words)  # Most rows repeat the counts of another.
    records = [describe(*row) for row in zip(*counts, strict=True)]
    columns["alert_record"] = pd.Series(records).where(rows.column("lead") > 0)
    if "alert_change" in rows.outlook:
        columns["alert_change"] = rows.forecast_labels("alert_change", WINDOW_CHANGES)
    return columns


def _total_columns(rows: _OutlookRows) -> dict[str, Any]:
    low, high = interval_indices(90)
    return {
        "total": rows.column("total_quantiles", quantile=MEDIAN),
        "total_low_90": rows.column("total_quantiles", quantile=low),
        "total_high_90": rows.column("total_quantiles", quantile=high),
        "total_normal": rows.column("total_normal"),
    }


def _volume_columns(rows: _OutlookRows) -> dict[str, Any]:
    percents = rows.outlook["dependability"].values
    columns: dict[str, Any] = {}
    for index, percent in enumerate(percents):
        columns[f"volume_{percent}"] = rows.column("volume", dependability=index)
    columns["volume_normal"] = rows.column("volume_normal")
    columns["volume_units"] = rows.outlook["volume"].attrs["units"]
    if "volume_reached" in rows.outlook:
        columns["volume_years"] = rows.column("volume_years")
        for index, percent in enumerate(percents):
            reached = rows.column("volume_reached", dependability=index)
            columns[f"volume_{percent}_reached"] = reached
    return columns


def record_in_words(years: int, alerts: int, hits: int, misses: int) -> str:
    """Describe an alert's track record. Tables are in English, whatever the page's language."""
    if not years:
        return "not verified"
    on_alerts = "never given"
    if alerts:
        on_alerts = f"given {_times(alerts)}, drought followed {_times(hits)}"
    past_years = "1 past year" if years == 1 else f"{years} past years"
    droughts = "1 drought" if misses == 1 else f"{misses} droughts"
    return f"in {past_years} at this season: {on_alerts}; {droughts} came with no alert"


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"


def inflow_table(inflow: xr.Dataset) -> pd.DataFrame:
    """The outlook table of flow gauges. Their index is the standardised streamflow index, SSI."""
    table = outlook_table(inflow).rename(columns=lambda name: name.replace("spi", "ssi"))
    table.insert(1, "basin_id", table["station"].map(inflow["basin_id"].to_series()))
    return table
