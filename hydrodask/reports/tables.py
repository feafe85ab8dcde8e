"""An outlook as rows for a spreadsheet, and as bands for a GIS."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.forecast.summary import DRY_CLASSES, TERCILES
from hydrodask.analysis.indices.spi_fit import CLASSES
from hydrodask.analysis.outlook.changes import CHANGES
from hydrodask.analysis.verification.alerts import LEVELS, PAST_COUNTS
from hydrodask.analysis.verification.drought_record import DROUGHT_RECORDS
from hydrodask.analysis.verification.track_record import VERDICTS
from hydrodask.core.arrays import Array, Arrays, filled
from hydrodask.core.periods import label, to_steps
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status, status_labels
from hydrodask.io.export import require_csv_size
from hydrodask.stats.intervals import INTERVALS, MEDIAN, interval_places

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
    columns = {dim: sites.flat(dim) for dim in sites.dims}
    columns["status"] = status_labels(sites.rows(result["status"]))
    for name, array in result.data_vars.items():
        if array.ndim == len(sites.dims) and name != "status":
            columns[str(name)] = sites.rows(array)
    return pd.DataFrame(columns)


def outlook_table(
    outlook: xr.Dataset, more: Mapping[Hashable, xr.DataArray] | None = None
) -> pd.DataFrame:
    """A row for each basin (or site), lead and scale. `more` holds further columns, by name."""
    rows = _Rows(outlook)
    columns = _forecast_columns(rows)
    if "area_share" in outlook:
        shares = {f"area_{name}": rows.of_class("area_share", name) for name in CLASSES}
        columns |= shares | {"area_drought": sum(list(shares.values())[:DRY_CLASSES])}
    if "track_record" in outlook:
        columns["track_record"] = rows.forecast_words("track_record", VERDICTS)
        columns |= {name: rows.column(name) for name in _TRACK_COLUMNS if name in outlook}
    columns["percent_of_normal"] = rows.column("percent_of_normal")
    if "rain_to_end" in outlook:
        columns |= {name: rows.column(name) for name in ("drought_length", "rain_to_end", "p_end")}
    if "alert_level" in outlook:
        columns |= _alert_columns(rows)
    if "volume" in outlook:
        columns |= _volume_columns(rows)
    columns |= {str(name): rows.spread(array.variable) for name, array in (more or {}).items()}
    # Programs may read the columns above by their place, so newer ones come last.
    columns |= {name: rows.column(name) for name in _CONTEXT_COLUMNS if name in outlook}
    if "alert_chance" in outlook:
        columns["alert_chance"] = np.where(columns["lead"] > 0, rows.column("alert_chance"), np.nan)
    if "total_quantiles" in outlook:
        columns |= _total_columns(rows)
    if "standing_alert" in outlook:
        columns["standing_alert"] = np.take(LEVELS, rows.column("standing_alert"))
    table = pd.DataFrame(columns)
    if rows.sites.is_grid:
        table = table[rows.column("status") != Status.NO_DATA]
    numbers = table.select_dtypes("floating").columns
    return table.astype(dict.fromkeys(numbers, float)).round(4)


class _Rows:
    """An outlook's variables as columns, repeated along whichever dimension they lack."""

    def __init__(self, outlook: xr.Dataset) -> None:
        self.outlook = outlook
        self.sites = Sites.of(outlook["status"])
        self.sizes = {dim: outlook.sizes[dim] for dim in (*self.sites.dims, "lead", "scale")}
        require_csv_size(math.prod(self.sizes.values()))

    def spread(self, variable: xr.Variable) -> Array:
        return np.ravel(variable.set_dims(self.sizes).values)

    def column(self, name: str, **places: int) -> Array:
        return self.spread(self.outlook[name].variable.isel(places))

    def of_class(self, name: str, spi_class: str) -> Array:
        return self.column(name, spi_class=CLASSES.index(spi_class))

    def intervals(self, name: str, prefix: str) -> Arrays:
        return {
            f"{prefix}_{end}_{percent}": self.column(name, quantile=place)
            for percent in INTERVALS
            for end, place in zip(("low", "high"), interval_places(percent), strict=True)
        }

    def forecast_words(self, name: str, meanings: Sequence[str]) -> Array:
        """Codes as words. Lead 0 was observed, so it has none."""
        words: Array = np.array(meanings, dtype=object)[self.column(name)]
        words[self.column("lead") == 0] = None
        return words


def _forecast_columns(rows: _Rows) -> dict[str, Any]:
    period = rows.outlook.attrs["period"]
    variable = rows.outlook.attrs["variable"]
    lasts = to_steps(rows.column("valid_time"), period)
    firsts = lasts - rows.column("scale") + 1
    labels = {step: label(step, period) for step in np.union1d(lasts, firsts)}
    if "basin" in rows.sites.dims:
        keys = {"basin_id": rows.column("basin"), "basin": rows.column("basin_name")}
    else:
        keys = {dim: rows.column(dim) for dim in rows.sites.dims}
    status = "row_status" if "row_status" in rows.outlook else "status"
    return {
        **keys,
        "status": status_labels(rows.column(status)),
        "month" if period == "month" else "time": pd.Series(lasts).map(labels),
        "lead": rows.column("lead"),
        "scale": rows.column("scale"),
        "spi": rows.column("spi_quantiles", quantile=MEDIAN),
        "p_drought": rows.column("p_drought"),
        **rows.intervals("spi_quantiles", "spi"),
        "window_start": pd.Series(firsts).map(labels),
        variable: rows.column("quantiles", quantile=MEDIAN),
        f"{variable}_normal": rows.column("normal"),
        **rows.intervals("quantiles", variable),
        **{
            f"p_{name}_{variable}": rows.column("p_tercile", tercile=place)
            for place, name in enumerate(TERCILES)
        },
        **{f"p_{name}": rows.of_class("p_class", name) for name in CLASSES},
        "normally_dry": rows.column("normally_dry_ahead"),
    }


def _alert_columns(rows: _Rows) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "alert": rows.forecast_words("alert_level", LEVELS),
        "drought_record": rows.forecast_words("drought_record", DROUGHT_RECORDS),
        "regional_roc_area": rows.column("regional_roc_area"),
    }
    tested = rows.column("years_verified") > 0
    columns |= {name: np.where(tested, rows.column(name), np.nan) for name in PAST_COUNTS}
    counts = [filled(rows.column(name)).astype(int) for name in ("years_verified", *PAST_COUNTS)]
    records = list(map(cache(record_in_words), *(each.tolist() for each in counts)))
    columns["alert_record"] = pd.Series(records).where(rows.column("lead") > 0)
    if "alert_change" in rows.outlook:
        columns["alert_change"] = rows.forecast_words("alert_change", CHANGES)
    return columns


def _total_columns(rows: _Rows) -> dict[str, Any]:
    low, high = interval_places(90)
    return {
        "total": rows.column("total_quantiles", quantile=MEDIAN),
        "total_low_90": rows.column("total_quantiles", quantile=low),
        "total_high_90": rows.column("total_quantiles", quantile=high),
        "total_normal": rows.column("total_normal"),
    }


def _volume_columns(rows: _Rows) -> dict[str, Any]:
    percents = list(enumerate(rows.outlook["dependability"].values))
    columns: dict[str, Any] = {}
    for place, percent in percents:
        columns[f"volume_{percent}"] = rows.column("volume", dependability=place)
    columns["volume_normal"] = rows.column("volume_normal")
    columns["volume_units"] = rows.outlook["volume"].attrs["units"]
    if "volume_reached" in rows.outlook:
        columns["volume_years"] = rows.column("volume_years")
        for place, percent in percents:
            reached = rows.column("volume_reached", dependability=place)
            columns[f"volume_{percent}_reached"] = reached
    return columns


def record_in_words(years: int, given: int, caught: int, missed: int) -> str:
    """The tables are in English, whatever the language of the page."""
    if not years:
        return "not verified"
    alerts = f"given {_times(given)}, drought followed {_times(caught)}" if given else "never given"
    span = f"{years} past {'year' if years == 1 else 'years'}"
    droughts = f"{missed} {'drought' if missed == 1 else 'droughts'}"
    return f"in {span} at this season: {alerts}; {droughts} came with no alert"


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"


def inflow_table(inflow: xr.Dataset) -> pd.DataFrame:
    """On flow, the index is the standardised streamflow index."""
    table = outlook_table(inflow).rename(columns=lambda name: name.replace("spi", "ssi"))
    table.insert(1, "basin_id", table["station"].map(inflow["basin_id"].to_series()))
    return table


def map_bands(sites: xr.Dataset) -> dict[str, xr.DataArray]:
    """A grid's maps on (band, lat, lon), each band named by its scale and month."""
    months = np.datetime_as_string(sites["valid_time"].values, "M")
    maps = {
        "spi": sites["spi_quantiles"].isel(quantile=MEDIAN, lead=[0]),
        "percent_of_normal": sites["percent_of_normal"],
        "p_drought": sites["p_drought"].isel(lead=slice(1, None)),
    }
    bands = {}
    for name, array in maps.items():
        names = [
            f"scale {s}, {months[n]}" for s in array["scale"].values for n in array["lead"].values
        ]
        coords = {"band": names, "lat": array["lat"].values, "lon": array["lon"].values}
        bands[name] = xr.DataArray(array.values.reshape(len(names), *array.shape[2:]), coords)
    return bands
