"""The table of fitted sites, models.csv."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.core.status import Status, status_labels
from hydrodask.models.arima.box_cox import POWER_COLUMNS
from hydrodask.reports.data_package.catalogue import Column

# The statistics of each term of a model, with the suffix of their columns and what they are.
_TERM_STATISTICS = {
    "coefficient": ("", "The estimate"),
    "standard_error": ("_se", "The standard error"),
    "t_value": ("_t", "The t statistic"),
    "p_value": ("_p", "The p-value"),
}


def model_table(fitted: xr.Dataset) -> pd.DataFrame:
    """A row for each site with data: its status, figures of fit, and each term's estimate."""
    setup = ModelSetup.from_fit(fitted)
    sites = setup.series.sites
    model = setup.model
    outputs = [name for name, output in model.outputs.items() if output.dims in ((), ("term",))]
    arrays = {
        name: sites.rows(fitted[name])
        for name in (*outputs, "status", "fit_status")
        if name in fitted
    }
    columns: dict[str, Any] = {dim: sites.flat(dim) for dim in sites.dims}
    columns["status"] = status_labels(arrays["status"])
    columns["fit_status"] = status_labels(arrays["fit_status"])
    described = model.describe(arrays, setup.series.axis)
    columns |= {name: texts for name, texts in described.items() if name not in POWER_COLUMNS}
    for name, values in arrays.items():
        if name in outputs and values.ndim == 1:
            columns[name] = values
    for index, term in enumerate(fitted["term"].values):
        for name, (suffix, _) in _TERM_STATISTICS.items():
            # A term that no site's model uses gets its empty columns after all the others.
            if name in arrays and not np.isnan(arrays["coefficient"][:, index]).all():
                columns[f"{term}{suffix}"] = arrays[name][:, index]
    # The powers are outputs too, and keep their places as numbers. Their source comes last.
    columns |= {name: texts for name, texts in described.items() if name not in columns}
    has_data = arrays["status"] != Status.NO_DATA
    return pd.DataFrame(columns)[has_data].round(6)


def term_columns(fitted: xr.Dataset) -> dict[str, Column]:
    """Describe the columns of every term that the model may use. Its settings decide those."""
    return {
        f"{term}{suffix}": Column("number", "", f"{words} of the model's term {term}.")
        for term in fitted["term"].values
        for name, (suffix, words) in _TERM_STATISTICS.items()
        if name in fitted
    }
