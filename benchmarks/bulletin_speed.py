"""The whole bulletin job beside the last release: one job file, two workers, taking turns.

A time is the best of the rounds, and a peak of memory is their median.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import common
import scaling
import xarray as xr

OCEAN = f"[ocean]\nfiles = '{common.data('ocean/ersstv5.nc')}'\n"
JAVA = f"""as_of = '{scaling.MONTH}'
data.files = '{common.data("java/chirps_monthly.nc")}'
basins = {{ file = '{common.data("java/bengawan_solo_basins.geojson")}', name = 'NAMA_DAS' }}
{scaling.INDICES}"""


# How many times as fast as the last release each size must be. Any other must be no slower.
LEAST_SPEED_UP = {"50000": 1.5, "500000": 1.8}
LIMIT_AIM = 3


def run_tree(job, tree):
    shutil.rmtree(job.parent / "out", ignore_errors=True)
    return common.measure("run", job, "--workers", 2, tree=tree)


def write_job(folder, size):
    """Write job.toml for Java or for a number of cells, and return the file of its rain."""
    if size == "java":
        (folder / "job.toml").write_text(JAVA)
        return common.data("java/chirps_monthly.nc")
    scaling.write_job(folder, int(size))
    return folder / "rain.nc"


def read_and_write_limit(rain, folder):
    """Seconds that xarray takes to read the rain, and to write the bulletin's stores, once."""
    start = time.perf_counter()
    xr.load_dataset(rain)
    seconds = time.perf_counter() - start
    for store in (folder / "out" / scaling.MONTH).glob("*.zarr"):
        results = xr.open_zarr(store, chunks=None).load()
        start = time.perf_counter()
        results.to_zarr(folder / "limit.zarr")
        seconds += time.perf_counter() - start
        shutil.rmtree(folder / "limit.zarr")
    return seconds


def compare(size, folder, rounds, with_ocean):
    rain = write_job(folder, size)
    job = folder / "job.toml"
    last = common.LAST_RELEASED
    contenders = {last: (job, common.released(last))}
    if with_ocean:
        ocean_job = folder / "ocean.toml"
        ocean_job.write_text(job.read_text() + OCEAN)
        contenders["with the ocean"] = (ocean_job, common.ROOT)
    # This comes last, so that its output is the one that stays.
    contenders["this tree"] = (job, common.ROOT)

    runs = {name: [] for name in contenders}
    limits = []
    for _ in range(rounds):
        for name, (job_file, tree) in contenders.items():
            runs[name].append(run_tree(job_file, tree))
        limits.append(read_and_write_limit(rain, folder))

    print("Java" if size == "java" else f"{int(size):,} cells")
    seconds = {}
    megabytes = {}
    for name, results in runs.items():
        seconds[name] = min(used.seconds for used in results)
        megabytes[name] = statistics.median(used.megabytes for used in results)
        each_round = ", ".join(f"{used.seconds:.1f}" for used in results)
        print(f"  {name}: {seconds[name]:.2f} s ({each_round}), {megabytes[name]:.0f} MB")
    timings = scaling.read_record(folder)["timings"]
    print("  " + ", ".join(f"{step} {took:.1f}" for step, took in timings.items()))
    multiple = seconds["this tree"] / min(limits)
    aim = f"; the aim is {LIMIT_AIM}" if size == "50000" else ""
    print(f"  {multiple:.1f} times as long as reading and writing once ({min(limits):.2f} s){aim}")

    speed_up = seconds[last] / seconds["this tree"]
    common.target(f"{size}, times as fast as {last}", speed_up, low=LEAST_SPEED_UP.get(size, 1))
    memory = megabytes["this tree"] / megabytes[last]
    common.target(f"{size}, largest process against {last}'s", memory, high=1)
    if with_ocean:
        slowdown = seconds["with the ocean"] / seconds["this tree"]
        common.target(f"{size}, time with the ocean against without", slowdown, high=1.25)


def compile_kernels(folder):
    """Run both trees once, so that no round pays for compiling."""
    write_job(folder, "java")
    for tree in (common.released(common.LAST_RELEASED), common.ROOT):
        run_tree(folder / "job.toml", tree)


def java_or_cells(text):
    return "java" if text.lower() == "java" else str(int(text))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sizes",
        nargs="*",
        type=java_or_cells,
        default=["java", *LEAST_SPEED_UP],
        help="java, or a number of cells; by default java 50000 500000",
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--ocean", action="store_true", help="also time this tree with the ocean")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compile_kernels(Path(scratch))
    for size in options.sizes:
        with tempfile.TemporaryDirectory() as scratch:
            compare(size, Path(scratch), options.rounds, options.ocean)
    common.finish()


if __name__ == "__main__":
    main()
