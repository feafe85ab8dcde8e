"""Thomas-Fiering beside SynHydro's, and the memory that a large generation takes."""

import tempfile
from pathlib import Path

import common
from synhydro import ThomasFieringGenerator

import hydrodask as hd

YEARS, MEMBERS = 100, 10

flow = hd.read(common.data("flow/colorado_monthly.csv"), variable="flow").flow


def ours():
    hd.generate(hd.fit(flow, "thomas-fiering"), YEARS, members=MEMBERS)


def theirs():
    for _, site in flow.to_pandas().clip(lower=1).items():
        generator = ThomasFieringGenerator()
        generator.fit(site)
        generator.generate(n_years=YEARS, n_realizations=MEMBERS, seed=0)


values = flow.station.size * YEARS * MEMBERS * 12
fast, slow = common.best_time(ours, 7), common.best_time(theirs, 1)
print(
    f"microseconds a value, fit included: {1e6 * fast / values:.3f} against "
    f"{1e6 * slow / values:.1f}"
)
common.target("against SynHydro", slow / fast, low=100)

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    common.java_cells()[:, :2000].to_netcdf(folder / "cells.nc")
    flags = ("--years", 100, "--members", 100, "--workers", 2, "-o", folder / "made.zarr")
    seconds, peak = common.command("generate", folder / "cells.nc", *flags)
    print(f"100 members x 100 years on 2,000 cells, with validation: {seconds:.0f} s")
    common.target("largest process, MB", peak, high=1000)
common.finish()
