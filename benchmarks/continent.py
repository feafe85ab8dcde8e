"""One bulletin for a continent, with the ocean and guidance, and the client's share of the work.

By default it runs 200,000 cells beside the last release, and then 2 million, which need 45 GB in
the temporary folder. The rain is tiled from Java's cells, and the guidance is synthetic noise.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import common
import numpy as np
import pandas as pd
import scaling
import xarray as xr

PREDICTORS = f"""[ocean]
files = '{common.data("ocean/ersstv5.nc")}'
[guidance.noise]
files = 'guidance.nc'
"""


def write_guidance(folder):
    """Ensemble means on a 1-degree grid, as SEAS5's are, with starts from 1993."""
    with xr.open_dataset(folder / "rain.nc") as rain:
        axes = {
            name: np.arange(np.floor(rain[name].min()) - 1, rain[name].max() + 2)
            for name in ("lat", "lon")
        }
    coords = {"start": pd.date_range("1993", "2019-07", freq="MS"), "lead": range(1, 7)} | axes
    noise = np.random.default_rng(0).gamma(8, 20, [len(each) for each in coords.values()])
    attrs = {"units": "mm", "synthetic": "noise"}
    xr.DataArray(noise.astype("f4"), coords, name="rain", attrs=attrs).to_netcdf(
        folder / "guidance.nc"
    )


def write_job(folder, cells):
    """Write the job and its data, and return the number of basins."""
    basins = scaling.write_job(folder, cells, PREDICTORS)
    write_guidance(folder)
    return basins


def run_tree(folder, tree):
    shutil.rmtree(folder / "out", ignore_errors=True)
    return common.measure("run", folder / "job.toml", "--workers", 2, tree=tree)


def describe(name, used, record):
    on_workers = record["on_workers"]
    alone = used.seconds - sum(step["seconds"] for step in on_workers.values())
    tasks = sum(step["tasks"] for step in on_workers.values())
    print(f"  {name}: {used.seconds:.0f} s, {tasks:,} tasks")
    print(
        f"    client and scheduler: {used.client_processor_seconds:.2f} s of processor time, "
        f"{used.client_megabytes:.0f} MB, {alone:.0f} s alone"
    )
    print(f"    largest worker: {used.worker_megabytes:.0f} MB")
    for step, seconds in record["timings"].items():
        print(f"    {step}: {seconds:.1f} s, on workers {on_workers.get(step, {})}", flush=True)


def run(cells, trees, rounds):
    """Run the trees in turn, and return each one's round with the least processor time."""
    runs = {name: [] for name in trees}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        basins = write_job(folder, cells)
        print(f"{cells:,} cells, {basins:,} basins")
        for _ in range(rounds):
            for name, tree in trees.items():
                used = run_tree(folder, tree)
                runs[name].append((used, scaling.read_record(folder)))
    best = {}
    for name, results in runs.items():
        used, record = min(results, key=lambda result: result[0].client_processor_seconds)
        describe(name, used, record)
        best[name] = used
    return best


def compile_kernels(trees):
    with tempfile.TemporaryDirectory() as scratch:
        write_job(Path(scratch), 400)
        for tree in trees.values():
            run_tree(Path(scratch), tree)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cells",
        nargs="*",
        type=int,
        default=[200_000, 2_000_000],
        help="the sizes, of which the first is compared with the last release",
    )
    parser.add_argument("--rounds", type=int, default=2, help="the rounds of that comparison")
    options = parser.parse_args()
    compared_size, *other_sizes = options.cells

    this_tree = {"this tree": common.ROOT}
    both_trees = {common.LAST_RELEASED: common.released(common.LAST_RELEASED)} | this_tree
    compile_kernels(both_trees)
    best = run(compared_size, both_trees, options.rounds)
    first = best["this tree"]
    common.target(
        f"client's and scheduler's processor time, against {common.LAST_RELEASED}'s",
        first.client_processor_seconds / best[common.LAST_RELEASED].client_processor_seconds,
        high=0.5,
    )
    for cells in other_sizes:
        used = run(cells, this_tree, rounds=1)["this tree"]
        growth = used.worker_megabytes / first.worker_megabytes
        common.target("largest worker, against the first grid's", growth, high=1.5)
    common.finish()


if __name__ == "__main__":
    main()
