"""The figures of a bulletin or a study, one at a time: for a notebook, or to save as SVG or PNG."""

from pathlib import Path
from typing import Any

import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.settings import Averaging
from hydrodask.core.basins import Basins
from hydrodask.core.sites import Sites
from hydrodask.io.basins import read_basins
from hydrodask.reports.bulletin.options import PageOptions
from hydrodask.reports.language.choice import bulletin_translation, report_language
from hydrodask.reports.language.translation import Translation
from hydrodask.reports.language.words import Words
from hydrodask.reports.plots.areas import outlook_fan, outlook_map
from hydrodask.reports.plots.figure import Figure
from hydrodask.reports.plots.flow_duration import Show, duration_figure
from hydrodask.reports.plots.reliability import Event, reliability_figure

__all__ = ["fan", "flow_duration", "map", "reliability"]


def map(
    outlook: xr.Dataset, basins: Any, *, show: str | None = None, language: str | Path = "en"
) -> Figure:
    """Draw the bulletin's map of the standing alerts, of the drought now, or of a season.

    Parameters
    ----------
    outlook : xarray.Dataset
        From `hd.outlook` or `hd.season_outlook`, or a bulletin's basins.zarr opened. Select basins
        to map only those.
    basins : Basins, GeoDataFrame, path or xarray.DataArray
        The basins that the outlook was made with, since it does not hold their outlines. They are
        paired by id, or else by name. If it was made with none, give the rain, whose `lat` and
        `lon` place the gauges.
    show : str, optional
        "alert" for the standing alert, "now" for the observed SPI's classes, or one of the
        outlook's seasons, such as "DJF". By default it is the alert, or a season outlook's season.
    language : str or Path, default "en"
        Any language of the bulletin, or a language file of your own.

    Returns
    -------
    Figure
        A notebook shows it. Its method `save(path)` writes an SVG file, or with the `office` extra
        a PNG file.

    Raises
    ------
    HydrodaskError
        If a basin of the outlook is not among `basins`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 2))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B"]})
    >>> rain = rain.assign_coords(lat=("station", [-7, -8]), lon=("station", [110, 112]))
    >>> hd.plot.map(hd.outlook(rain, track_record=False), rain)
    <Figure: Drought alert, to November 2023>
    """
    if isinstance(basins, xr.DataArray):
        basins = Areas.weigh(Sites.from_array(basins), None, Averaging()).basins
    elif not isinstance(basins, Basins):
        basins = read_basins(basins)
    return outlook_map(outlook, basins, show, _translation(language))


def fan(outlook: xr.Dataset, basin: str | None = None, *, language: str | Path = "en") -> Figure:
    """Draw one basin's fan chart: its last months of rain, and the forecast with its ranges.

    Parameters
    ----------
    outlook : xarray.Dataset
        From `hd.outlook`, or a bulletin's basins.zarr opened.
    basin : str, optional
        The basin's id or name. It may be left out if the outlook has only one.
    language : str or Path, default "en"
        Any language of the bulletin, or a language file of your own.

    Returns
    -------
    Figure
        As for `map`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 2))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B"]})
    >>> hd.plot.fan(hd.outlook(rain, track_record=False), "B").save("fan.svg").name
    'fan.svg'
    """
    return outlook_fan(outlook, basin, Words(_translation(language)))


def reliability(
    result: xr.Dataset, *, event: Event | None = None, language: str | Path = "en"
) -> Figure:
    """Draw how often an event came in past years, against the chance that it was given.

    Reliable chances lie on the diagonal. The forecasts of all the result's sites are taken
    together. Use `result.sel` to choose sites, or a `target`, `scale`, `lead`, `season`, `tercile`
    or `model`. By default the diagram is of SPI-3 at lead 3, and its title says what it shows.

    Parameters
    ----------
    result : xarray.Dataset
        From `hd.hindcast`, `hd.season_outlook` or `hd.outlook`, or a job's store of one, opened.
    event : {"drought", "terciles"}, optional
        An index at or below -1, or the three categories below, near and above normal. By default
        it is drought, unless the result is of no index or you have selected a season or a tercile.
    language : str or Path, default "en"
        Any language of the bulletin, or a language file of your own.

    Returns
    -------
    Figure
        As for `map`.

    Raises
    ------
    HydrodaskError
        If the result has no past forecasts of that event, or several models or seasons.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 2))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B"]})
    >>> scores = hd.hindcast(rain, "climatology", start="2010-10", every=12, horizon=4)
    >>> hd.plot.reliability(scores.sel(lead=4), event="terciles")
    <Figure: Reliability of the terciles: SPI-3, lead 4>
    """
    return reliability_figure(result, event, Words(_translation(language)))


def flow_duration(
    curves: xr.Dataset, site: str | None = None, *, show: Show = "curve", language: str = "en"
) -> Figure:
    """Draw one site's flow-duration curve with its range, or its dependable flows through the year.

    The axis of flow is logarithmic, and a curve ends where the river runs dry. The axis is linear
    if a flow to be drawn is negative, or if one of the dependable flows is zero.

    Parameters
    ----------
    curves : xarray.Dataset
        From `hd.flow_duration`, or a job's flow-duration.zarr opened. For the curve of one period
        of the year, select it, as in `curves.sel(season=8)`.
    site : str, optional
        The station's name. It may be left out if there is only one site, or if you selected one.
    show : {"curve", "seasons"}, default "curve"
        The curve, or Q50, Q80, Q90 and Q95 in each period of the year.
    language : {"en", "id"}, default "en"
        The language of the title and the key.

    Returns
    -------
    Figure
        As for `map`.

    Raises
    ------
    HydrodaskError
        If there are several sites and none is named, or if the site has no such curve.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2020-12", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 2))
    >>> flow = xr.DataArray(synthetic, {"time": months, "station": ["A", "B"]})
    >>> hd.plot.flow_duration(hd.flow_duration(flow), "B")
    <Figure: B: duration curve of monthly flows, whole year>
    """
    options = PageOptions.parse({"language": language}, "plot")
    return duration_figure(curves, site, show, Words(report_language(options.language)))


def _translation(language: str | Path) -> Translation:
    """Check a language as a job's is checked, and load it."""
    options = PageOptions.parse({"language": language}, "plot")
    return bulletin_translation(options.language)


def __dir__() -> list[str]:
    return __all__
