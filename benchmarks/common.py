"""What the benchmarks share. Import it first: it holds the numerical libraries to one core."""

import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections import namedtuple
from contextlib import suppress
from pathlib import Path

import psutil

for _name in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{_name}_NUM_THREADS"] = "1"
warnings.simplefilter("ignore")

ROOT = Path(__file__).parents[1]
RELEASED = "f5de6a0"
LAST_RELEASED = "ba08340"
_missed = []
Used = namedtuple("Used", "seconds megabytes")


def data(name):
    if "HYDRODASK_DATA" not in os.environ:
        sys.exit("Set HYDRODASK_DATA to the folder of real data; see docs/benchmarks.md.")
    return Path(os.environ["HYDRODASK_DATA"]).absolute() / name


def java_cells():
    """The land cells of the Java grid on (time, cell)."""
    import hydrodask as hd

    rain = hd.read(data("java/chirps_monthly.nc")).rain.stack(cell=("lat", "lon"))
    rain = rain.dropna("cell", how="all").reset_index("cell")
    return rain.copy(data=rain.values.copy(order="C"))


def best_time(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def released(commit=RELEASED):
    """A folder with a released package, out of git. It is kept, and its kernels with it."""
    tree = Path(tempfile.gettempdir()) / f"hydrodask-{commit}"
    if not tree.exists():
        packed = subprocess.check_output(["git", "archive", commit, "hydrodask"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(tree)
    return tree


def command(*arguments, tree=ROOT):
    """Run a tree's hydrodask. Its seconds, and the peak MB of it or any of its workers."""
    seconds, client, workers = watched(*arguments, tree=tree)
    return seconds, max(client.megabytes, workers)


def _line_and_environment(arguments, tree):
    environment = os.environ | {"PYTHONPATH": str(tree)}
    # An installed package has its bytecode.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    return [sys.executable, "-Pm", "hydrodask", *map(str, arguments)], environment


def clocked(*arguments, tree=ROOT):
    """The command's seconds. Nothing watches it, since that would take a share of the cores."""
    (line, environment), start = _line_and_environment(arguments, tree), time.perf_counter()
    subprocess.run(line, env=environment, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def watched(*arguments, tree=ROOT):
    """The command's seconds, what its own process used, and the peak MB of its largest worker."""
    (line, environment), start = _line_and_environment(arguments, tree), time.perf_counter()
    client, peaks, busy = psutil.Popen(line, env=environment, stdout=subprocess.DEVNULL), {}, 0
    while client.status() != psutil.STATUS_ZOMBIE:
        with suppress(psutil.Error, OSError, TypeError):
            busy = sum(client.cpu_times()[:2])
            for process in (client, *client.children(recursive=True)):
                status = Path(f"/proc/{process.pid}/status").read_text()
                peaks[process.pid] = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6
        time.sleep(0.25)
    seconds = time.perf_counter() - start
    if client.wait():
        sys.exit(f"This failed: {' '.join(line)}")
    return seconds, Used(busy, peaks.pop(client.pid)), max(peaks.values(), default=0)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def target(what, value, low=-float("inf"), high=float("inf")):
    met = low <= value <= high
    wanted = " and ".join(f"{s} {v:g}" for s, v in ((">=", low), ("<=", high)) if abs(v) < 1e99)
    print(f"{'met   ' if met else 'MISSED'} {what}: {value:.4g} (target {wanted})", flush=True)
    _missed.extend([what] * (not met))


def finish():
    sys.exit(f"Missed: {'; '.join(_missed)}" if _missed else 0)
