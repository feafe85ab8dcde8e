"""The whole bulletin job by the clock, beside the released versions: two workers, one job file.

Usage: bulletin_speed.py [ROUNDS]. Each figure is the best of the rounds, which take turns.
"""

import json
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import common
import scaling
import xarray as xr

OCEAN = f"[ocean]\nfiles = '{common.data('ocean/ersstv5.nc')}'\n"
JAVA = f"""as_of = '2019-06'
data.files = '{common.data("java/chirps_monthly.nc")}'
basins = {{ file = '{common.data("java/bengawan_solo_basins.geojson")}', name = 'NAMA_DAS' }}
{scaling.INDICES}"""


def seconds_of(job, tree):
    shutil.rmtree(job.parent / "out", ignore_errors=True)
    return common.clocked("run", job, "--workers", 2, tree=tree)


def limit(rain, results, folder):
    """Seconds that xarray takes to read the rain, and to write the bulletin's stores, once."""
    stores = [xr.open_zarr(store, chunks=None).load() for store in results.glob("*.zarr")]
    start = time.perf_counter()
    xr.load_dataset(rain)
    for number, store in enumerate(stores):
        store.to_zarr(folder / f"limit-{number}.zarr", mode="w")
    return time.perf_counter() - start


def compare(name, job, rain, rounds):
    with_ocean = job.with_name("ocean.toml")
    with_ocean.write_text(job.read_text() + OCEAN)
    runs = {
        "released": (job, common.released()),
        "last released": (job, common.released(common.LAST_RELEASED)),
        "with the ocean": (with_ocean, common.ROOT),
        "this tree": (job, common.ROOT),
    }
    taken = defaultdict(list)
    for _ in range(rounds):
        for run, arguments in runs.items():
            taken[run].append(seconds_of(*arguments))
    best, results = {run: min(each) for run, each in taken.items()}, job.parent / "out/2019-06"
    print(f"{name}:", ", ".join(f"{run} {seconds:.1f} s" for run, seconds in best.items()))
    steps = json.loads((results / "run.json").read_text())["timings"]
    print("  ", ", ".join(f"{step} {seconds:.1f}" for step, seconds in steps.items()))
    least = limit(rain, results, job.parent)
    print(f"   {best['this tree'] / least:.1f} times reading and writing once ({least:.1f} s)")
    common.target("  times as fast as released", best["released"] / best["this tree"], low=2)
    # Two runs of one tree differ by a few percent.
    common.target("  time against the last", best["this tree"] / best["last released"], high=1.03)
    common.target("  time with the ocean", best["with the ocean"] / best["this tree"], high=1.25)


if __name__ == "__main__":
    rounds = int(sys.argv[1]) if sys.argv[1:] else 3
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (java := folder / "java.toml").write_text(JAVA)
        # The first round also compiles the kernels.
        compare("Java", java, common.data("java/chirps_monthly.nc"), rounds + 1)
        scaling.write_job(folder, 50_000)
        compare("50,000 cells", folder / "job.toml", folder / "rain.nc", rounds)
    common.finish()
