"""The tables of a screening, as their CSV files hold them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.screen_findings import SIGNIFICANCE_LEVEL, faults
from hydrodask.core.arrays import Array, filled
from hydrodask.core.sites import Sites
from hydrodask.reports.language.words import Words
from hydrodask.reports.tables import site_table
from hydrodask.stats.distributions import PARAMETERS
from hydrodask.stats.homogeneity import analysis_of_variance

FIT_COLUMNS = ("ks", "ks_p", "chi_square", "chi_square_p")
PART_COLUMNS = ("first_years", "first_mean", "first_sd", "second_years", "second_mean", "second_sd")
# Programs may read the other columns by position, so these come after them.
_LAST_COLUMNS = ("turning_points_z", "pettitt_k", *PART_COLUMNS)
_DECIMALS = 5


def screen_table(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    """Return a row for each site, with its verdict and every statistic, by the site's number.

    The figures of fit are those of the distribution with the least Kolmogorov-Smirnov distance.
    """
    table = site_table(result, sites)
    distances = filled(sites.rows(result["ks"]), np.inf)
    best = distances.argmin(axis=1)
    has_fit = np.isfinite(distances.min(axis=1))
    distributions = np.array(list(PARAMETERS), dtype=object)
    table["best_distribution"] = np.where(has_fit, distributions[best], None)
    for name in FIT_COLUMNS:
        table[name] = sites.rows(result[name])[np.arange(sites.size), best]
    for name in _LAST_COLUMNS:
        table[name] = table.pop(name)
    if sites.is_grid:
        table = table[table["completeness"].notna()]

    table = table.round(_DECIMALS)
    english = Words("en")
    verdicts = [verdict(english, row, result.attrs["stuck"]) for row in table.itertuples()]
    table.insert(len(sites.key_names) + 1, "verdict", verdicts)
    return table


def verdict(say: Words, row: Any, stuck: int) -> str:
    """Word the faults in a row of the screening table."""
    remarks = [say(f"screen.faults.{fault.kind}", **fault.figures) for fault in faults(row, stuck)]
    return "; ".join(remarks) or say("screen.faults.none")


def distribution_table(result: xr.Dataset, sites: Sites, chosen: Array) -> pd.DataFrame:
    """Return the fit of every distribution at each of the chosen sites, by the site's number."""
    numbers = chosen.repeat(len(PARAMETERS))
    columns = {name: sites.flat(name)[numbers] for name in sites.key_names}
    columns["distribution"] = np.tile(list(PARAMETERS), len(chosen))
    for name in FIT_COLUMNS:
        columns[name] = sites.rows(result[name])[chosen].ravel()
    return pd.DataFrame(columns, index=numbers).dropna(subset="ks").round(_DECIMALS)


def variance_table(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    """Return the analysis of variance of the annual values, with a verdict for each test."""
    rows = analysis_of_variance(sites.rows(result["annual"]))
    table = pd.DataFrame(rows, columns=["test", "f", "df1", "df2", "p"])
    english = Words("en")
    return table.assign(verdict=[variance_verdict(english, p) for p in table["p"]]).round(6)


def variance_verdict(say: Words, p_value: float) -> str:
    """Word the outcome of one test of the analysis of variance."""
    return say("screen.differ" if p_value < SIGNIFICANCE_LEVEL else "screen.no_difference")
