"""`sarima` beside statsforecast, rustima and R, on one core and 480 months, through hd.fit."""

import os
import shutil
import subprocess
import sys
import tempfile
import time

import common
import numpy as np
import rustima
from statsforecast.models import ARIMA, AutoARIMA

import hydrodask as hd

ORDERS = [((1, 0, 1), (0, 1, 1)), ((0, 1, 1), (0, 1, 1)), ((1, 0, 0), (1, 1, 0))]
HELD_OUT = 24
R_SCRIPT = """
x <- as.matrix(read.table(file("stdin")))
fit <- function(y) arima(y, c({p}, 0, {q}), list(order = c({P}, 0, {Q}), period = 12),
                         include.mean = FALSE, method = "{method}")
cat(system.time(for (i in 1:ncol(x)) try(fit(x[, i]), silent = TRUE))[["elapsed"]] / ncol(x))
"""


def each(fit, columns):
    fit(columns[0])
    return common.best_time(lambda: [fit(column) for column in columns], 1) / len(columns)


def r_time(columns, order, seasonal):
    changes = np.diff(columns[:, 12:] - columns[:, :-12], order[1])
    table = "\n".join(" ".join(map(str, row)) for row in changes.T)
    sizes = {"p": order[0], "q": order[2], "P": seasonal[0], "Q": seasonal[2]}
    commands = (["Rscript", "-e", R_SCRIPT.format(**sizes, method=m)] for m in ("CSS-ML", "ML"))
    return min(float(subprocess.check_output(each, input=table, text=True)) for each in commands)


def fixed_orders(rain):
    columns = rain.values.T[::40].copy()
    for order, seasonal in ORDERS:
        model = hd.models.Sarima(order=order, seasonal_order=seasonal, transform="none")
        ours = common.best_time(lambda model=model: hd.fit(rain, model)) / rain.sizes["cell"]
        peers = {
            "statsforecast": each(ARIMA(order, 12, seasonal).fit, columns),
            "rustima": each(
                lambda y, o=order, s=seasonal: rustima.SARIMAXModel(
                    y, o, (*s, 12), simple_differencing=True
                ).fit(),
                columns,
            ),
        }
        times = ", ".join(f"{name} {1e3 * seconds:.0f} ms" for name, seconds in peers.items())
        print(f"{order}{seasonal}: {1e3 * ours:.2f} ms a series; {times}")
        common.target("  against the faster", min(peers.values()) / ours, low=40)
        if shutil.which("Rscript"):
            common.target("  against R", r_time(columns, order, seasonal) / ours, low=25)


def search(rain):
    past, truth = rain[:-HELD_OUT], rain.values[-HELD_OUT:].T
    start = time.perf_counter()
    theirs = [AutoARIMA(season_length=12).fit(y).predict(HELD_OUT)["mean"] for y in past.values.T]
    their_time, their_error = time.perf_counter() - start, np.maximum(theirs, 0) - truth
    for transform in ("none", "root"):
        model = hd.models.Sarima(transform=transform)
        error = hd.predict(hd.fit(past, model), HELD_OUT).values.T - truth
        ours = common.best_time(lambda model=model: hd.fit(past, model))
        print(
            f"search, transform {transform}: {ours / len(truth):.4f} s against "
            f"{their_time / len(truth):.1f} s"
        )
        common.target("  against AutoARIMA", their_time / ours, low=40)
        common.target(
            "  held-out MAE ratio", abs(error).mean() / abs(their_error).mean(), high=1.02
        )
        common.target(
            "  held-out RMSE ratio", np.sqrt((error**2).sum() / (their_error**2).sum()), high=1.02
        )


def compile_time():
    script = (
        "import time, common, hydrodask as hd; rain = common.java_cells()[:, :2]; hd.fit;"
        "start = time.perf_counter(); hd.predict(hd.fit(rain, 'sarima'));"
        "print(f'first run, with compiling: {time.perf_counter() - start:.1f} s')"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": sys.path[0]}
        subprocess.run([sys.executable, "-c", script], env=environment, check=True)


cells = common.java_cells().astype(float)
fixed_orders(cells[:, ::10])
if "--fixed" not in sys.argv:
    search(cells[:, ::410])
    compile_time()
common.finish()
