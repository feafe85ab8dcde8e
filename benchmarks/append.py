"""What an append costs, on synthetic daily gauges; and when it warns, on real months."""

import contextlib
import io
import shutil
import tempfile
import time
from pathlib import Path

import common
import numpy as np
import pandas as pd

import hydrodask as hd
from hydrodask.cli.main import main
from hydrodask.core.periods import TimeAxis
from hydrodask.io.appending.scale import off_scale_ratio


def seconds(*arguments):
    """In this process, so that starting Python does not bring the ratio nearer to 1."""
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["ingest", *map(str, arguments)]) == 0
    return time.perf_counter() - start


def warned(rain, months, sites):
    """For each month, at its sites: whether it warns as it is, and 10 or 25.4 times off."""
    rows = []
    for month, chosen in zip(months, sites, strict=True):
        record, axis = rain[: month + 1, chosen], TimeAxis("month", 0, month + 1)
        if not np.isnan(record[-1]).all():
            scaled = (record[-1:] * times for times in (1, 10, 25.4, 1 / 10, 1 / 25.4))
            rows.append([off_scale_ratio(new, record, axis, True) is not None for new in scaled])
    return np.array(rows)


days, rng = pd.date_range("1961", "2021-01-31", name="date"), np.random.default_rng(0)
shape = (len(days), 300)
values = (rng.gamma(0.6, 18, shape) * (rng.random(shape) < 0.4)).round(1)
frame = pd.DataFrame(values, days, [f"G{n}" for n in range(300)])
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    frame[:"2020"].to_csv(folder / "record.csv")
    frame["2021":].to_csv(folder / "month.csv")
    frame["2020-12":].mul(1.1).round(1).to_csv(folder / "revised.csv")
    store, copy = folder / "rain.zarr", folder / "copy.zarr"
    whole = min(seconds(folder / "record.csv", "-o", store) for _ in range(3))
    print(f"The whole ingest: {whole:.2f} s")
    for what, file in (("a month", "month.csv"), ("a month, and one revised", "revised.csv")):
        times = []
        for _ in range(3):
            shutil.copytree(store, copy)
            times.append(seconds(folder / file, "-o", copy, "--append"))
            shutil.rmtree(copy)
        common.target(f"{what} ({min(times):.2f} s), over the whole", min(times) / whole, high=1)

ceara = hd.read(common.data("ceara/rain_monthly.csv")).rain.values
for region, rain in (("Ceara", ceara), ("Java", common.java_cells().values)):
    every, drawn = np.arange(72, len(rain)), rng.integers(72, len(rain), 3000)
    network = slice(None, None, max(rain.shape[1] // 300, 1))
    for what, found in (
        ("one site", warned(rain, drawn, rng.integers(rain.shape[1], size=(len(drawn), 1)))),
        ("all sites", warned(rain, every, [network] * len(every))),
    ):
        print(
            f"{region}, {what}, {len(found)} months; x10, x25, /10, /25:",
            found.mean(0)[1:].round(2),
        )
        common.target("share of true months that warn", found[:, 0].mean(), high=0.02)
common.finish()
