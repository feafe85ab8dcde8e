"""One site's flow-duration chart, as a figure that stands alone."""

from typing import Literal

import numpy as np
import xarray as xr

from hydrodask.analysis.records.flow_duration import DEPENDABLE, duration_outputs
from hydrodask.core.errors import HydrodaskError, did_you_mean, listed
from hydrodask.core.options import require_choice
from hydrodask.core.sites import Sites
from hydrodask.reports.language.words import Words
from hydrodask.reports.plots.figure import Figure, lay_out
from hydrodask.reports.studies.duration_charts import DurationCharts

Show = Literal["curve", "seasons"]


def duration_figure(curves: xr.Dataset, site: str | None, show: Show, say: Words) -> Figure:
    """Draw a site's curve, or its dependable flows through the year."""
    require_choice("show", show, Show)
    if not _is_whole_result(curves):
        raise HydrodaskError(
            "A flow-duration chart is drawn from what hydrodask.flow_duration returns. Give that "
            "Dataset, with all its variables and exceedances."
        )
    curves, name = _choose_site(curves, site)
    has_seasons = "season" in curves.dims
    if show == "seasons" and not has_seasons:
        raise HydrodaskError(
            'show="seasons" needs the periods of the year. Select no season, and give a record '
            "that is not annual."
        )
    is_whole_year = show == "curve" and (has_seasons or "season" not in curves.coords)
    if curves["flow" if is_whole_year else "seasonal_flow"].isnull().all():
        raise HydrodaskError(
            f"{name or 'The record'} has too few values for that chart. The year's curve needs a "
            'value in every month; show="seasons" draws the periods that have values.'
        )
    charts = DurationCharts(say, curves, name)
    chart = charts.curve() if show == "curve" else charts.seasons()
    notes = []
    if is_whole_year and curves["reweighted"]:
        notes.append(say("duration.charts.reweighted"))
    if "members" in curves.attrs:
        notes.append(say("duration.charts.members", count=int(curves.attrs["members"])))
    elif is_whole_year:
        notes.append(say("duration.charts.years", count=int(curves["years"])))
    if curves.attrs.get("synthetic"):
        notes.append(say("duration.charts.synthetic"))
    return lay_out(chart.__html__(), [" ".join(notes)] if notes else [])


def _is_whole_result(curves: object) -> bool:
    if not isinstance(curves, xr.Dataset) or "by" not in curves.attrs:
        return False
    is_annual = curves.attrs["by"] == "year"
    outputs = duration_outputs("")
    needed = [name for name in outputs if not (is_annual and "season" in outputs[name].dims)]
    exceedances = np.ravel(curves.coords.get("exceedance", []))
    return set(needed) <= set(curves) and set(DEPENDABLE) <= set(exceedances)


def _choose_site(curves: xr.Dataset, site: str | None) -> tuple[xr.Dataset, str]:
    """Return one site's curves in memory, and its name if it has one."""
    # A dimension that was selected away has left its label behind.
    selected = [dim for dim in ("station", "site", "basin", "lat", "lon") if dim in curves.coords]
    if selected and not curves["status"].dims:
        curves = curves.expand_dims(selected if selected[0] == "lat" else selected[0])
    sites = Sites.from_array(curves["status"])
    names = sites.names() if sites.dims else [""]
    if site is None and len(names) > 1:
        raise HydrodaskError(f"Name one of the sites, or select it: {listed(names)}.")
    if site is not None and str(site) not in names:
        advice = did_you_mean(str(site), names) if sites.dims else "Leave the name out."
        raise HydrodaskError(f"The curves have no site '{site}'. {advice}")
    number = 0 if site is None else names.index(str(site))
    position = dict(zip(sites.dims, np.unravel_index(number, sites.shape), strict=True))
    return curves.isel(position).compute(), names[number]
