"""What the benchmarks share. Import it first: it holds the numerical libraries to one core."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

for _name in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{_name}_NUM_THREADS"] = "1"
warnings.simplefilter("ignore")

ROOT = Path(__file__).parents[1]
RELEASED = "f5de6a0"
LAST_RELEASED = "ba08340"
HYDRODASK = (sys.executable, "-Pm", "hydrodask")
_missed = []


@dataclass(frozen=True)
class Used:
    """What one command used. The client holds the scheduler too, if the cluster is local."""

    seconds: float
    client_processor_seconds: float
    client_megabytes: float
    worker_megabytes: float
    """The peak of the largest process that was forked from the workers' template."""

    @property
    def megabytes(self):
        """The peak of the largest process."""
        return max(self.client_megabytes, self.worker_megabytes)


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
    used = measure(*arguments, tree=tree)
    return used.seconds, used.megabytes


def measure(*arguments, tree=ROOT):
    """Run a tree's hydrodask, and return what it used."""
    return measure_line([*HYDRODASK, *arguments], tree_environment(tree))


def measure_line(line, environment, folder=None):
    """Run a command line under meter.py, and return what it used."""
    line = [str(word) for word in line]
    meter = [sys.executable, "-I", ROOT / "benchmarks/meter.py"]
    ended = subprocess.run([*meter, *line], env=environment, cwd=folder, stdout=subprocess.PIPE)
    if ended.returncode:
        sys.exit(f"This failed: {' '.join(line)}")
    return Used(**json.loads(ended.stdout))


def tree_environment(tree):
    """The environment in which Python finds this tree's hydrodask."""
    if not (Path(tree) / "hydrodask/__main__.py").exists():
        # Python would fall back on the installed one.
        sys.exit(f"{tree} holds no hydrodask. If it is a kept release, delete it and run again.")
    environment = os.environ | {"PYTHONPATH": str(tree)}
    # An installed package has its bytecode.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    return environment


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
