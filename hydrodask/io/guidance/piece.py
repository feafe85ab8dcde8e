"""What every layout is read into, and the rules that they share."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, listed, nearest
from hydrodask.core.periods import to_steps
from hydrodask.io import limits
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.words import plain, role_of, split_units

# Names of axes and columns, as `plain` spells them. Earlier names win.
NAMES = {
    "start": (
        *("start", "indexingtime", "forecastreferencetime", "s", "startdate", "startmonth"),
        *("init", "inittime", "initdate", "reftime"),
    ),
    "lead": (
        *("lead", "forecastmonth", "leadtimemonth", "leadmonth", "l", "leadtime", "fcmonth"),
        *("step", "forecastperiod"),
    ),
    "member": ("member", "number", "m", "realization", "ensemble", "ens", "ensemblemember"),
}
_RAIN_NAMES = ("tprate", "guidance", "aprod")
_ANOMALY = re.compile(r"anom|\btpara\b", re.IGNORECASE)
_TEMPERATURE = re.compile(r"temperature|\b(t2m|2t|tref|sst|tas)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Piece:
    """One file's values, in its own units. `start` counts months from January 1970."""

    place: Location
    data: xr.DataArray
    units: str
    centre: str = ""
    system: str = ""
    synthetic: object = None


def season_totals(place: Location, sign: str) -> HydrodaskError:
    return HydrodaskError(
        f"{place} holds season totals or means ({sign}), and guidance must have a value for each "
        "month. Download the forecasts again with each lead month apart: from the IRI Data Library "
        "with no average or sum over L, or Copernicus's seasonal monthly statistics."
    )


def is_rain(name: str) -> bool:
    return role_of(name) == "rain" or plain(split_units(name)[0]) in _RAIN_NAMES


def rain_variable(described: dict[str, str], column: str | None, place: Location) -> str:
    """The variable to read, among names with their descriptions."""
    if column is not None and column not in described:
        raise HydrodaskError(f"{place} has no variable '{column}'. {nearest(column, described)}")
    names = [column] if column else [name for name in described if is_rain(name)]
    for name in names or described:
        if len(names or described) == 1:
            require_amounts(name, described[name], place)
    if len(names) != 1:
        raise HydrodaskError(
            f"{place}: it is not clear which of {listed(described) or 'no variables'} holds the "
            'rain. Name it with column="...", or download total precipitation.'
        )
    return names[0]


def require_amounts(name: str, description: str, place: Location) -> None:
    for pattern, kind in ((_TEMPERATURE, "temperature"), (_ANOMALY, "anomalies")):
        if pattern.search(f"{name} {description}"):
            raise HydrodaskError(
                f"{place}: '{name}' holds {kind}, not amounts of rain. Download total "
                "precipitation itself (tprate, in Copernicus's seasonal monthly statistics)."
            )


def start_months(dates: Array, place: Location) -> Array:
    """A start within a month could belong to that month or to the next, so it is refused."""
    days = dates.astype("datetime64[D]")
    if (within := days != days.astype("datetime64[M]")).any():
        raise HydrodaskError(
            f"{place}: the start {days[within][0]} is not the first of a month. Date each forecast "
            "by the first day of its lead 1; for a lagged ensemble, use Copernicus's own file."
        )
    return to_steps(days, "month")


def whole_leads(leads: Array, place: Location) -> Array:
    """Leads from 1. The IRI names a month by its middle, so its 0.5 is lead 1."""
    leads = leads + 0.5 if (leads % 1 == 0.5).all() else leads
    if (faulty := ~np.isin(leads, np.arange(1, limits.GUIDANCE_LEADS + 1))).any():
        raise HydrodaskError(
            f"{place}: a lead is {leads[faulty][0]:g}. Leads are whole months from 1 to "
            f"{limits.GUIDANCE_LEADS}, and 1 is the month of the start. If yours count from 0, "
            "add 1 to all."
        )
    return leads.astype(np.int64)
