"""The continent's bulletin on a real Dask cluster, and a projection to many workers.

The scheduler and two workers are separate processes, which talk over TLS on loopback. The rain and
the output are on moto's S3. Each cost is fitted as a fixed part plus a part for each block.
"""

import argparse
import json
import math
import shutil
import sys
import tempfile
import time
from collections import namedtuple
from pathlib import Path

import common
import continent
import numpy as np
import scaling
import tls_cluster
import xarray as xr

LARGE_CELLS = 2_000_000
WORKER_COUNTS = (1, 2, 16, 128)
S3_LATENCY = 0.02
MEGABYTES_A_SECOND = 125
# The input's chunks hold the whole time axis, and this many cells along each side.
CHUNK_SIDE = 50
IDLE_SECONDS = 4
MEGABYTE = 1e6
ISSUE_PREFIX = f"out/{scaling.MONTH}/"
FORMULA = f"""\
  T(N) = client + scheduler + the sum over steps of W * ceil(B / N) / B, on N workers.
  The client's time is its processor time, its S3 round trips, and its bytes on the network. The
  scheduler's is its processor time and its bytes. W is a step's share of the workers' processor
  time, S3 round trips and bytes. B is its blocks, or its tasks if it has no blocks.
  "At best" lets the client, the scheduler and the workers overlap fully, and takes the slowest.
  It assumes {S3_LATENCY * 1000:g} ms for a round trip, {MEGABYTES_A_SECOND} MB/s for each machine,
  cores like these, blocks of the measured size, costs that grow in a straight line, and no cost
  for a further worker. A busy machine sends fewer requests at once, and so counts more round trips.
"""

Trial = namedtuple("Trial", "cells blocks costs")
Line = namedtuple("Line", "fixed per_block")


def write_job(folder, cells):
    """Write the continent's job with its rain in a Zarr store, and return that store's objects."""
    continent.write_job(folder, cells)
    store = folder / "rain.zarr"
    with xr.open_dataset(folder / "rain.nc") as rain:
        chunked = rain.drop_encoding().chunk(time=-1, lat=CHUNK_SIDE, lon=CHUNK_SIDE)
        chunked.to_zarr(store, mode="w")
    files = [file for file in store.rglob("*") if file.is_file()]
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def replace_rain(job, old, new):
    job.write_text(job.read_text().replace(f"'{old}'", f"'{new}'"))


def run_on_cluster(cluster, cells):
    """Run one size, and return its costs by name."""
    folder = cluster.folder / "client"
    cluster.s3.fill(write_job(folder, cells))
    replace_rain(folder / "job.toml", "rain.nc", "s3://drought/rain.zarr")
    idle_share = scheduler_idle_share(cluster)
    before = cluster.counters()
    client = cluster.run_client("run", "job.toml", "--output", "s3://drought/out")
    spent = cluster.counters() - before
    record = json.loads(cluster.s3.objects()[ISSUE_PREFIX + "run.json"])

    costs = {
        "client: processor, s": client.client_processor_seconds,
        "client: to the scheduler, MB": spent["from client"] / MEGABYTE,
        "client: from the scheduler, MB": spent["to client"] / MEGABYTE,
        "client: tasks in its graphs": sum(step["tasks"] for step in record["on_workers"].values()),
        **s3_costs(cluster.s3.requests, "client", ["client"]),
        "scheduler: processor, s": spent["scheduler seconds"] - idle_share * spent["clock"],
        "scheduler: sent, MB": (spent["to client"] + spent["to workers"]) / MEGABYTE,
        "scheduler: received, MB": (spent["from client"] + spent["from workers"]) / MEGABYTE,
        "scheduler: tasks run": spent["tasks"],
        **s3_costs(cluster.s3.requests, "scheduler", ["scheduler"]),
        "workers: processor, s": spent["worker seconds"],
        **s3_costs(cluster.s3.requests, "workers", tls_cluster.WORKERS),
    }
    costs |= step_costs(record, busy_seconds(costs, "workers"))
    blocks = record["steps"]["forecast"]["blocks"]
    print(f"{cells:,} cells, {blocks} blocks: {client.seconds:.0f} s", flush=True)
    return Trial(cells, blocks, costs)


def scheduler_idle_share(cluster):
    """The share of a core that the scheduler uses with no job, which is no cost of a block."""
    before = cluster.counters()
    time.sleep(IDLE_SECONDS)
    spent = cluster.counters() - before
    return spent["scheduler seconds"] / spent["clock"]


def s3_costs(all_requests, party, machines):
    requests = [request for request in all_requests if request.machine in machines]
    costs = {}
    for kind in ("GET", "HEAD", "LIST", "PUT", "COPY", "DELETE", "POST"):
        costs[f"{party}: S3 {kind}"] = sum(request.kind == kind for request in requests)
    costs[f"{party}: S3 round trips"] = sum(round_trips(requests, name) for name in machines)
    costs[f"{party}: to S3, MB"] = sum(request.sent for request in requests) / MEGABYTE
    costs[f"{party}: from S3, MB"] = sum(request.received for request in requests) / MEGABYTE
    return costs


def round_trips(requests, machine):
    """The longest chain of a machine's requests in which each starts after the last has ended."""
    count = 0
    last_end = -math.inf
    for request in sorted(requests, key=lambda request: request.end):
        if request.machine == machine and request.start >= last_end:
            count += 1
            last_end = request.end
    return count


def step_costs(record, worker_seconds):
    """Share the workers' time among the steps, as the client's wait for them was shared."""
    on_workers = record["on_workers"]
    whole_wait = sum(step["seconds"] for step in on_workers.values())
    costs = {}
    for name, step in on_workers.items():
        in_blocks = record["steps"].get(name)
        costs[f"step {name}: W"] = worker_seconds * step["seconds"] / whole_wait
        costs[f"step {name}: B"] = in_blocks["blocks"] if in_blocks else step["tasks"]
    return costs


def time_by_cause(costs, party):
    """The seconds that the client, the scheduler or the workers spend, by what they go on."""
    megabytes = sum(
        value for name, value in costs.items() if name.startswith(party) and name.endswith(", MB")
    )
    return {
        f"{party}: processor": costs[f"{party}: processor, s"],
        f"{party}: S3 round trips": costs[f"{party}: S3 round trips"] * S3_LATENCY,
        f"{party}: network": megabytes / MEGABYTES_A_SECOND,
    }


def busy_seconds(costs, party):
    return sum(time_by_cause(costs, party).values())


def compare_with_local_run(cluster):
    """Run the last job again on this machine's disk and workers, and compare every table."""
    folder = cluster.folder / "client"
    replace_rain(folder / "job.toml", "s3://drought/rain.zarr", "rain.zarr")
    common.measure("run", folder / "job.toml", "--workers", 2, tree=cluster.tree)
    local = {
        file.relative_to(folder).as_posix(): file.read_bytes()
        for file in (folder / ISSUE_PREFIX).rglob("*.csv")
    }
    shutil.rmtree(folder / "out")
    remote = {
        name: content
        for name, content in cluster.s3.objects().items()
        if name.startswith(ISSUE_PREFIX) and name.endswith(".csv")
    }
    if not local:
        sys.exit("The local run wrote no table.")
    different = sorted(name for name in local | remote if local.get(name) != remote.get(name))
    for name in different:
        print(f"  {name} differs")
    common.target(f"tables of {len(local)} that differ from a local run's", len(different), high=0)


def fit_lines(trials):
    """Fit each cost to the blocks by least squares. A cost that seems to fall is held level."""
    blocks = [trial.blocks for trial in trials]
    if len(set(blocks)) < 2:
        sys.exit(f"Every size has {blocks[0]} blocks, so nothing can be fitted. Add a larger size.")
    lines = {}
    for name in dict.fromkeys(name for trial in trials for name in trial.costs):
        values = [trial.costs.get(name, 0) for trial in trials]
        per_block = max(np.polyfit(blocks, values, 1)[0], 0)
        lines[name] = Line(np.mean(values) - per_block * np.mean(blocks), per_block)
    return lines


def print_costs(trials, lines):
    sizes = "".join(f"{f'{trial.blocks} blocks':>12}" for trial in trials)
    print(f"\n{'Measured':36}{sizes}{'fixed':>12}{'each block':>12}")
    for name, line in lines.items():
        values = [trial.costs.get(name, 0) for trial in trials]
        if any(values):
            measured = "".join(f"{value:12.2f}" for value in values)
            print(f"{name:36}{measured}{line.fixed:12.2f}{line.per_block:12.3f}")


def time_by_step(costs, workers):
    """The seconds that each step takes on so many workers, which share its blocks in rounds."""
    seconds = {}
    for step in [name.removesuffix(": W") for name in costs if name.endswith(": W")]:
        blocks = max(round(costs[f"{step}: B"]), 1)
        rounds = math.ceil(blocks / workers)
        seconds[f"{step} (B = {blocks:,})"] = costs[f"{step}: W"] * rounds / blocks
    return seconds


def print_projection(lines, blocks):
    costs = {name: max(line.fixed + line.per_block * blocks, 0) for name, line in lines.items()}
    client = time_by_cause(costs, "client")
    scheduler = time_by_cause(costs, "scheduler")
    print(f"\nPROJECTION, not a measurement: {LARGE_CELLS:,} cells in {blocks} blocks\n{FORMULA}")
    on_one_worker = sum((client | scheduler | time_by_step(costs, 1)).values())
    for workers in WORKER_COUNTS:
        steps = time_by_step(costs, workers)
        parties = [sum(party.values()) for party in (client, scheduler, steps)]
        seconds = sum(parties)
        print(
            f"N = {workers}: {seconds:.0f} s, a speed-up of {on_one_worker / seconds:.1f}; "
            f"at best {max(parties):.0f} s and {on_one_worker / max(parties):.1f}"
        )
        causes = client | scheduler | steps
        if workers > len(tls_cluster.WORKERS):
            for cause in sorted(causes, key=causes.get, reverse=True)[:5]:
                print(f"    {causes[cause]:6.1f} s {causes[cause] / seconds:4.0%}  {cause}")
    serial = client | scheduler
    ceiling = on_one_worker / sum(serial.values())
    print(f"The work that no worker shares caps the speed-up at {ceiling:.1f}.")
    print(f"Its largest part is {max(serial, key=serial.get)}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cells",
        nargs="*",
        type=int,
        # A smaller grid has smaller blocks, and not fewer. These have blocks of one size.
        default=[25_000, 50_000, 100_000],
        help="two or more sizes of grid",
    )
    parser.add_argument("--tree", help="a folder that holds hydrodask, or a commit to run")
    options = parser.parse_args()
    sizes = sorted(set(options.cells))
    if len(sizes) < 2:
        parser.error("give two or more sizes")
    tree = Path(options.tree or common.ROOT).absolute()
    if not tree.is_dir():
        tree = common.released(options.tree)
    if not tls_cluster.has_namespaces():
        print("With no mount namespace here, the machines' folders are separate but not hidden.")

    with (
        tempfile.TemporaryDirectory() as scratch,
        tls_cluster.TlsCluster(Path(scratch), tree) as cluster,
    ):
        cluster.start()
        print("A first run loads the libraries and the kernels, and is not fitted.")
        run_on_cluster(cluster, 400)
        # With instant replies, requests that are sent together could not be told from a chain.
        cluster.s3.latency = S3_LATENCY
        trials = [run_on_cluster(cluster, sizes[0])]
        compare_with_local_run(cluster)
        trials += [run_on_cluster(cluster, cells) for cells in sizes[1:]]

    lines = fit_lines(trials)
    print_costs(trials, lines)
    largest = trials[-1]
    print_projection(lines, round(largest.blocks * LARGE_CELLS / largest.cells))
    common.finish()


if __name__ == "__main__":
    main()
