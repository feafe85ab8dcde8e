"""The kernel's maximum likelihood beside statsmodels', on 200 real series and six orders.

Usage: sarima_accuracy.py [CACHE.npy], where statsmodels' slow results are kept between runs.
"""

import multiprocessing
import sys
import warnings
from pathlib import Path

import common
import numpy as np
from statsmodels.tsa.statespace.sarimax import SARIMAX

import hydrodask as hd

ORDERS = [
    ((1, 0, 1), (0, 1, 1)),
    ((0, 1, 1), (0, 1, 1)),
    ((1, 0, 0), (1, 1, 0)),
    ((2, 0, 0), (0, 1, 1)),
    ((1, 0, 1), (1, 0, 1)),
    ((2, 0, 2), (0, 0, 0)),
]


def reference(case):
    warnings.simplefilter("ignore")
    values, order, seasonal = case
    trend = "n" if order[1] or seasonal[1] else "c"
    model = SARIMAX(values, None, order, (*seasonal, 12), trend, simple_differencing=True)
    try:
        return model.fit(disp=False, cov_type="none").llf
    except np.linalg.LinAlgError:
        return -np.inf


if __name__ == "__main__":
    ceara = hd.read(common.data("ceara/rain_monthly.csv")).rain[-480:, :50]
    groups = [np.sqrt(common.java_cells()[:, ::32][:, :150].astype(float)), np.sqrt(ceara)]
    cases = [
        (values, *orders) for orders in ORDERS for group in groups for values in group.values.T
    ]
    cache = Path(sys.argv[1]) if sys.argv[1:] else None
    if cache and cache.exists():
        theirs = np.load(cache)
    else:
        with multiprocessing.Pool() as pool:
            theirs = np.reshape(pool.map(reference, cases, 10), (len(ORDERS), -1))
        if cache:
            np.save(cache, theirs)
    close = []
    for (order, seasonal), expected in zip(ORDERS, theirs, strict=True):
        model = hd.models.Sarima(order=order, seasonal_order=seasonal, transform="none")
        ours = np.concatenate([hd.fit(group, model).loglik for group in groups])
        close.append(ours >= expected - 0.05)
        print(
            f"{order}{seasonal}: within 0.05 {close[-1].mean():.1%}, higher by more "
            f"{np.mean(ours > expected + 0.05):.1%}"
        )
    print(f"{len(ours)} series, {int(ceara.isnull().any('time').sum())} with gaps")
    common.target("share no more than 0.05 below statsmodels", np.mean(close), low=0.98)
    common.finish()
