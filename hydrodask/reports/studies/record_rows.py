"""What the reports on synthetic records and on record length share in making their tables."""

from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.records.site_sample import SITE_NUMBER
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.windows import Window
from hydrodask.io.export import long_table
from hydrodask.reports.chart import SERIES
from hydrodask.reports.language.words import Words

DECIMALS = 6


def site_rows(values: xr.Dataset, sites: Sites, dims: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each site of a gathered result and each label of `dims`.

    The index is the site's number. The site's own dimensions come first, and other labels last.
    """
    table = long_table(values, [SITE_NUMBER, *dims]).set_index(SITE_NUMBER)
    leading = [*sites.dims, *dims, *values.data_vars]
    return table[[*leading, *(name for name in table if name not in leading)]]


def stack_models(by_model: Mapping[str, pd.DataFrame], sites: Sites) -> pd.DataFrame:
    """Join the models' `site_rows`, site by site, with `model` after the site's own columns."""
    table = pd.concat([rows.assign(model=name) for name, rows in by_model.items()])
    table.insert(len(sites.dims), "model", table.pop("model"))
    return table.sort_index(kind="stable")


def word_codes(say: Words, key: str, codes: "pd.Series[str]") -> "pd.Series[str]":
    """Word a column of codes by the table of texts under `key`."""
    return codes.map({code: say(f"{key}.{code}") for code in codes.dropna().unique()})


def model_colours(names: Sequence[str]) -> dict[str, str]:
    """Give each model a colour. Black is left for the record."""
    colours = SERIES[:-1]
    return {name: colours[index % len(colours)] for index, name in enumerate(names)}


def write_span(say: Words, axis: TimeAxis) -> str:
    """Write the first and last period of a record."""
    if axis.period == "year":
        return f"{axis.years[0]}\N{EN DASH}{axis.years[-1]}"
    first = Window.single(axis.start, axis.period)
    last = Window.single(axis.last, axis.period)
    if axis.period == "month":
        return f"{say.window(first)}\N{EN DASH}{say.window(last)}"
    return f"{say.day(first.first_day)}\N{EN DASH}{say.day(last.last_day)}"


def describe_annual_models(say: Words, setups: Mapping[str, ModelSetup], axis: TimeAxis) -> str:
    """Name the models that were fitted to the annual values of a record by some shorter period."""
    annual = [name for name, setup in setups.items() if setup.series.axis.period != axis.period]
    if not annual:
        return ""
    return say("records.annual_models", models=say.names(annual, len(annual)))
