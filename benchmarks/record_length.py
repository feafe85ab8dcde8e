"""How far a record length moves with the seed, and how often its band holds the usual answer."""

import common
import numpy as np
import pandas as pd
import xarray as xr

import hydrodask as hd

SEEDS = range(10)
MODELS = [
    "markov",
    "thomas-fiering",
    {"name": "sarima", "order": [1, 0, 0], "seasonal_order": [1, 1, 0]},
]
SIMULATED_RECORDS = 200


def read(name, **options):
    return hd.read(common.data(name), variable="flow", **options).flow


def movement_with_seed(flow):
    """Return (max - min) / min over the seeds, in percent, by model and statistic."""
    answers = [hd.record_length(flow, models=MODELS, seed=seed).years_needed for seed in SEEDS]
    years = xr.concat(answers, "seed")
    movement = 100 * (years.max("seed") / years.min("seed") - 1)
    answered = years.count("seed")
    figures = {
        "median": movement.median("station"),
        "most": movement.max("station"),
        "always answered": (answered == len(SEEDS)).sum("station"),
        "sometimes": ((answered > 0) & (answered < len(SEEDS))).sum("station"),
    }
    return xr.Dataset(figures).to_dataframe().round(1)


def band_coverage(years, sliding):
    """Return the share of bands that hold the median answer of many such records, of Cv 0.25."""
    values = np.random.default_rng(0).gamma(16, 40, (years, SIMULATED_RECORDS))
    time = pd.date_range("1901", periods=years, freq="YS")
    records = xr.DataArray(values, {"time": time}, ("time", "station"))
    result = hd.record_length(records, generation=False, sliding=sliding)
    usual = result.years_needed.median("station")
    holds = (result.years_low <= usual) & (usual <= result.years_high)
    return holds.mean("station").to_series().round(2).to_dict()


rivers = {
    "Java": read("published/java_rivers_monthly.csv"),
    "Folsom": read("reservoir/folsom_monthly.csv", column="inflow_hm3"),
    "Colorado": read("flow/colorado_monthly.csv")[:, ::5],
    "Australia": read("australia/flow.csv")[:, ::2],
}
for name, flow in rivers.items():
    table = movement_with_seed(flow)
    print(name, table, sep="\n")
    common.target("  the most that an answer moves, %", table["most"].max(), 0, 10)
for years in (15, 25, 50):
    for sliding in (False, True):
        print(f"{years} years, sliding {sliding}:", band_coverage(years, sliding))
common.finish()
