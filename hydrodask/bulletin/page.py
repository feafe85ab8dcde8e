"""The bulletin page."""

import numpy as np
import xarray as xr

from hydrodask.analysis.outlook import MEDIAN, interval_places
from hydrodask.analysis.track_record import VERDICTS
from hydrodask.bulletin.chart import BLUE, INK, Chart, limits_of
from hydrodask.bulletin.maps import Atlas
from hydrodask.bulletin.render import render
from hydrodask.bulletin.tables import headline
from hydrodask.core.basins import Basins
from hydrodask.core.status import Status

_CHANCES = {
    "#f7f7f2": "under 25%",
    "#fdd49e": "25-50%",
    "#e8853a": "50-75%",
    "#8c2d04": "over 75%",
    "#bbbbbb": "no data",
}


def bulletin_page(
    name: str,
    synthetic: bool,
    outlook: xr.Dataset,
    basins: Basins,
    counts: dict[str, dict[str, int]],
) -> str:
    scale, lead = headline(outlook["scale"].values, outlook.sizes["lead"] - 1)
    chosen = outlook.sel(scale=scale)
    chance = chosen["p_drought"].values[lead]
    months = np.datetime_as_string(outlook["valid_time"].values, "M")
    rows = []
    for number in np.argsort(-chance):
        rain, leads = outlook["quantiles"].values[..., number], outlook["lead"].values
        fan = Chart(
            f"{basins.names[number]}: rain, mm", (-0.3, leads[-1] + 0.3), limits_of(rain, zero=True)
        )
        fan.axes(list(enumerate(months))[::2])
        for percent, fill in ((90, "#d3e4f3"), (50, "#8fb8dd")):
            low, high = rain[:, interval_places(percent)].T
            fan.band(leads, low, high, fill, f"{percent}%")
        fan.line(leads, rain[:, MEDIAN], BLUE, "median")
        fan.line(leads, outlook["normal"].values[:, number], INK, "normal", dashed=True)
        rows.append(
            {
                "name": basins.names[number],
                "status": Status(chosen["row_status"].values[lead, number]).label,
                "spi": f"{chosen['spi_quantiles'].values[0, MEDIAN, number]:.2f}".replace(
                    "nan", ""
                ),
                "chance": f"{chance[number]:.0%}".replace("nan%", ""),
                "fan": fan,
                "record": VERDICTS[chosen["track_record"].values[lead, number]],
            }
        )
    atlas = Atlas("b", basins.geometries, np.empty((0, 2)))
    fills = np.array(list(_CHANCES))[np.digitize(chance, [0.25, 0.5, 0.75, 2])]
    return render(
        "bulletin.html",
        title=f"Drought bulletin: {name}, {months[0]}",
        synthetic=synthetic,
        atlas=atlas,
        map="" if atlas.is_blank else atlas.areas("Chance of drought", list(fills)),
        key=_CHANCES.items(),
        scale=scale,
        month=months[lead],
        rows=rows,
        counts=counts,
    )
