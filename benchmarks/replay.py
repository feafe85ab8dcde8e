"""Two droughts, bulletin by bulletin, with the ocean. Is an alert ever lifted too soon?

Give a folder to keep the bulletins in, and read them in order.
"""

import sys
import tempfile
from pathlib import Path

import common
import pandas as pd

import hydrodask as hd

ALERTED = ["watch", "possible", "likely", "very_likely"]


def job_file(folder, rain, basins, name, stations=None):
    folder.mkdir(parents=True, exist_ok=True)
    lines = [
        f"name = '{folder.name}'",
        f"data.files = '{common.data(rain)}'",
        f"data.stations = '{common.data(stations)}'" if stations else "",
        f"basins = {{ file = '{common.data(basins)}', name = '{name}' }}",
        f"ocean.files = '{common.data('ocean/ersstv5.nc')}'",
        "spi.calibration = [1981, 2010]",
    ]
    (folder / "job.toml").write_text("\n".join(lines))
    return folder / "job.toml"


def replay(job, first, last):
    """Each month's summary.csv, with `needs_alert` worked out from its basins.csv."""
    months = []
    for month in pd.period_range(first, last, freq="M"):
        out = hd.run(job, as_of=str(month))
        summary = pd.read_csv(out / "summary.csv", index_col="basin_id")
        rows = pd.read_csv(out / "basins.csv", index_col="basin_id").query("scale == 3")
        in_drought = rows.query("lead == 0")["spi"] <= -1
        alerted = rows.query("1 <= lead <= 3")["alert"].isin(ALERTED).groupby("basin_id").any()
        months.append(summary.assign(needs_alert=in_drought | alerted))
    return pd.concat(months).assign(stands=lambda all: all["standing_alert"].isin(ALERTED))


def report(name, months):
    """Returns the share of the basins that have an alert, by month."""
    by_month = months.groupby("issue")
    counts = by_month[["in_drought", "stands"]].sum()
    changes = pd.crosstab(months["issue"], months["standing_change"])
    courses = pd.crosstab(months["issue"], months["course"])
    print(name, counts.join(changes).join(courses).to_string(), sep="\n")
    too_soon = months["needs_alert"] & (~months["stands"] | months["standing_change"].eq("lifted"))
    common.target(f"{name}, alerts lifted or left out against the rule", too_soon.sum(), high=0)
    return by_month["stands"].mean()


def main(folder):
    java = ("java/chirps_monthly.nc", "java/bengawan_solo_basins.geojson", "NAMA_DAS")
    solo = job_file(folder / "Bengawan Solo", *java)
    standing = report("Bengawan Solo", replay(solo, "2019-06", "2020-05"))
    least = standing["2019-08":"2019-11"].min()
    common.target("Bengawan Solo, least share alerted from August to November", least, low=0.8)
    common.target("Bengawan Solo, share alerted in May", standing["2020-05"], high=0.4)

    brazil = ("ceara/rain_monthly.csv", "ceara/basins.geojson", "MAIN_BAS", "ceara/stations.csv")
    report("Ceara", replay(job_file(folder / "Ceara", *brazil), "2012-01", "2013-07"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
    common.finish()
