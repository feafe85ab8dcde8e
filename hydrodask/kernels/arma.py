"""The exact Gaussian likelihood of a seasonal subset ARMA with regressors, eight points at a time.

A point is one set of parameters, in the order AR, MA, seasonal AR, seasonal MA, regressors. The
functions share these arguments:

    series   y, and then each regressor
    lags     the lag in steps of each AR and MA term
    ends     zero, and then the index at which each of the four kinds of term ends
    ar_lags  the lags, from 0, of the product of the two AR polynomials; the last is p
    q        the degree of the product of the two MA polynomials

The innovation variance is concentrated out. The filter's state is its forecast of the series' next
values, so moving it on is a shift, and the recursions need only autocovariances to start.
"""

import math

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inlined, inner
from hydrodask.kernels.usable_lanes import WIDTH, broadcast, load, store

# Rows of the workspace, each a table of lanes. _GAMMA holds the autocovariances, and _PSI the
# response to a shock.
_POINT, _AR, _MA, _GAMMA, _PSI, _STATE, _GAIN, _CHANGE, _SPARE, _TOTALS = range(10)
_TABLES = 10
# Where less of y's variance is left than this, cross-products would lose too many digits.
_LEAST_SHARE = 1e-4


def workspace(steps: int, reach: int, terms: int, gaps: bool) -> tuple[Array, Array, Array]:
    """Allocate the scratch tables, the covariance that gaps need, and the trace.

    The trace holds each step's error and its variance. `reach` is the longest AR or MA lag.
    """
    size = 2 * reach + terms + 4
    tables = _TABLES * size
    covariance = (reach + 2) ** 2 if gaps else 0
    rows = _aligned(tables + covariance + 2 * steps)
    return (
        rows[:tables].reshape(_TABLES, size, WIDTH),
        rows[tables : tables + covariance],
        rows[tables + covariance :],
    )


def _aligned(rows: int) -> Array:
    """Allocate rows that start on a cache line. One that straddles two costs twice as much."""
    raw = np.empty(rows * WIDTH + 8)
    skip = -raw.__array_interface__["data"][0] % 64 // 8
    return raw[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@inlined
def log_likelihoods(
    points: Array,
    series: Array,
    span: Array,
    lags: Array,
    ends: Array,
    ar_lags: Array,
    q: int,
    products: Array,
    tables: Array,
    covariance: Array,
    trace: Array,
    out: Array,
) -> None:
    """Fill `out` with the log-likelihood of each row of `points`, or NaN if it is not stationary.

    `span` is y's first step, the step after its last, and its count of values. Unless there are
    `products`, rows 2t and 2t + 1 of `trace` are left with the last batch's errors and variances.
    """
    point = tables[_POINT]
    ar = tables[_AR]
    totals = tables[_TOTALS]
    start = span[0]
    steps = span[1] - span[0]
    observed = span[2]
    p = ar_lags[-1]
    # After p values in a row, a pure autoregression's errors need no filter.
    filtered = p if q == 0 and observed == steps and p < steps else steps
    for first in range(0, len(points), WIDTH):
        _gather(points, first, point)
        for kind in range(2):
            _multiply(point, lags, ends, kind, tables[_AR + kind])
        _autocovariances(tables, p, q)
        store(totals, 3, 0.0)
        if filtered < steps:
            _squares_from_products(products, ar_lags, ends[4], tables)
        summed = totals[3, 0] > _LEAST_SHARE * steps
        _take_out_regressors(series, start, filtered if summed else steps, point, ends[4], trace)
        if not summed:
            _autoregress(ar, ar_lags, filtered, steps, trace, totals)
        if observed < steps:
            _kalman(tables, ar_lags, q, covariance, steps, trace)
        else:
            _chandrasekhar(tables, ar_lags, q, filtered, trace)
        _sum_up(trace, filtered, observed, totals, first, out)


@inner
def lagged_products(series: Array, span: Array, ar_lags: Array, products: Array) -> None:
    """Fill in the sums of products of every series at every AR lag, from step p on.

    An empty `products` means that they are not wanted.
    """
    start = span[0] + ar_lags[-1]
    count = len(series)
    for a in range(len(products)):
        first = series[a % count, start - ar_lags[a // count] :]
        for b in range(a + 1):
            second = series[b % count, start - ar_lags[b // count] :]
            total = 0.0
            for step in range(span[1] - start):
                total += first[step] * second[step]
            products[a, b] = total if a == b else 2 * total


@inner
def _squares_from_products(
    products: Array, ar_lags: Array, first_slope: int, tables: Array
) -> None:
    """Find the sum of squares that `_autoregress` gives, without a pass over the series."""
    point = tables[_POINT]
    ar = tables[_AR]
    weights = tables[_SPARE]
    count = len(products) // len(ar_lags)
    total = broadcast(0.0)
    for a in range(len(products)):
        weight = load(ar, ar_lags[a // count])
        if a % count:
            weight *= 0.0 - load(point, first_slope + a % count - 1)
        store(weights, a, weight)
        for b in range(a + 1):
            total += products[a, b] * weight * load(weights, b)
    store(tables[_TOTALS], 3, total)


@inner
def _autoregress(
    ar: Array, ar_lags: Array, start: int, stop: int, trace: Array, totals: Array
) -> None:
    """Turn values into errors, last first, and sum their squares into row 3 of `totals`."""
    squares = broadcast(0.0)
    for step in range(stop - 1, start - 1, -1):
        error = broadcast(0.0)
        for index in range(len(ar_lags)):
            error += load(ar, ar_lags[index]) * load(trace, 2 * (step - ar_lags[index]))
        store(trace, 2 * step, error)
        store(trace, 2 * step + 1, 1.0)
        squares += error * error
    store(totals, 3, squares)


@inner
def _gather(points: Array, first: int, point: Array) -> None:
    """Copy a batch of points into the lanes. Spare lanes repeat the last point."""
    for lane in range(WIDTH):
        row = first + lane if first + lane < len(points) else len(points) - 1
        for index in range(points.shape[1]):
            point[index, lane] = points[row, index]


@inner
def _take_out_regressors(
    series: Array, start: int, steps: int, point: Array, first_slope: int, trace: Array
) -> None:
    for step in range(steps):
        value = broadcast(series[0, start + step])
        for column in range(1, len(series)):
            value -= load(point, first_slope + column - 1) * series[column, start + step]
        store(trace, 2 * step, value)


@inner
def _multiply(point: Array, lags: Array, ends: Array, kind: int, out: Array) -> None:
    """Multiply the plain and the seasonal polynomial. `kind` is 0 for AR, and 1 for MA."""
    start = ends[kind]
    stop = ends[kind + 1]
    sign = 2.0 * kind - 1
    for lag in range(len(out)):
        store(out, lag, 1.0 if lag == 0 else 0.0)
    for plain in range(start, stop):
        store(out, lags[plain], sign * load(point, plain))
    for seasonal in range(ends[kind + 2], ends[kind + 3]):
        store(out, lags[seasonal], load(out, lags[seasonal]) + sign * load(point, seasonal))
        for plain in range(start, stop):
            lag = lags[seasonal] + lags[plain]
            store(out, lag, load(out, lag) + load(point, seasonal) * load(point, plain))


@inner
def _autocovariances(tables: Array, p: int, q: int) -> None:
    """Fill _GAMMA. Set row 0 of _TOTALS to 0 in stationary lanes, and to NaN in the others."""
    ar = tables[_AR]
    ma = tables[_MA]
    gamma = tables[_GAMMA]
    totals = tables[_TOTALS]
    work = tables[_SPARE]
    partials = tables[_GAIN]
    pure = tables[_CHANGE]
    size = max(p, q + 1)
    variance = broadcast(1.0)
    store(totals, 0, 0.0)
    for lag in range(p + 1):
        store(work, lag, load(ar, lag))
    # Levinson's recursion run backwards gives the partial autocorrelations of the AR part.
    for order in range(p, 0, -1):
        partial = load(work, order)
        store(partials, order, partial)
        for lane in range(WIDTH):
            if not abs(partials[order, lane]) < 1:
                totals[0, lane] = math.nan
        scale = 1.0 / (1.0 - partial * partial)
        variance *= scale
        for lag in range(1, order // 2 + 1):
            near = load(work, lag)
            far = load(work, order - lag)
            store(work, lag, (near - partial * far) * scale)
            store(work, order - lag, (far - partial * near) * scale)
    store(pure, 0, variance)
    for order in range(1, size + q + 1):
        if order <= p:
            partial = load(partials, order)
            for lag in range(1, order // 2 + 1):
                near = load(work, lag)
                far = load(work, order - lag)
                store(work, lag, near + partial * far)
                store(work, order - lag, far + partial * near)
            store(work, order, partial)
        total = broadcast(0.0)
        for lag in range(1, min(order, p) + 1):
            total -= load(work, lag) * load(pure, order - lag)
        store(pure, order, total)
    for lag in range(size + 1):
        store(gamma, lag, 0.0)
    for apart in range(q + 1):
        weight = broadcast(0.0)
        for lag in range(q + 1 - apart):
            weight += load(ma, lag) * load(ma, lag + apart)
        weight *= 0.5 if apart == 0 else 1.0
        for lag in range(size + 1):
            both = load(pure, lag + apart) + load(pure, abs(lag - apart))
            store(gamma, lag, load(gamma, lag) + weight * both)


@inner
def _chandrasekhar(tables: Array, ar_lags: Array, q: int, steps: int, trace: Array) -> None:
    """Filter a series with no gaps. Its gain changes by rank one, so a step costs O(size)."""
    ar = tables[_AR]
    gamma = tables[_GAMMA]
    state = tables[_STATE]
    gain = tables[_GAIN]
    change = tables[_CHANGE]
    size = max(ar_lags[-1], q + 1)
    variance = load(gamma, 0)
    settled = False
    for row in range(size):
        store(state, row, 0.0)
        store(gain, row, load(gamma, row + 1))
        store(change, row, load(gamma, row + 1))
    inverse = 1.0 / variance
    for step in range(steps):
        error = load(trace, 2 * step) - load(state, 0)
        store(trace, 2 * step, error)
        store(trace, 2 * step + 1, variance)
        last_state = broadcast(0.0)
        last_change = broadcast(0.0)
        for index in range(1, len(ar_lags)):
            last_state -= load(ar, ar_lags[index]) * load(state, size - ar_lags[index])
            last_change -= load(ar, ar_lags[index]) * load(change, size - ar_lags[index])
        store(state, size, last_state)
        weight = error * inverse
        if settled:
            for row in range(size):
                store(state, row, load(state, row + 1) + load(gain, row) * weight)
            continue
        store(change, size, last_change)
        turn = load(change, 0) * inverse
        variance -= turn * load(change, 0)
        inverse = 1.0 / variance
        for row in range(size):
            old = load(gain, row)
            moved = load(change, row + 1)
            store(state, row, load(state, row + 1) + old * weight)
            store(gain, row, old - turn * moved)
            store(change, row, moved - turn * old)
        if step % 32 == 31:
            left = 0.0
            for row in range(size):
                for lane in range(WIDTH):
                    left += abs(change[row, lane])
            settled = left < 1e-8


@inner
def _kalman(
    tables: Array, ar_lags: Array, q: int, covariance: Array, steps: int, trace: Array
) -> None:
    """Filter a series with gaps. Only the upper triangle of the covariance is kept."""
    ar = tables[_AR]
    ma = tables[_MA]
    gamma = tables[_GAMMA]
    psi = tables[_PSI]
    state = tables[_STATE]
    column = tables[_GAIN]
    p = ar_lags[-1]
    size = max(p, q + 1)
    wide = size + 1
    for row in range(size):
        total = load(ma, row)
        for lag in range(1, min(row, p) + 1):
            total -= load(ar, lag) * load(psi, row - lag)
        store(psi, row, total)
        store(state, row, 0.0)
        store(covariance, row, load(gamma, row))
    for a in range(1, size):
        for b in range(a, size):
            before = load(covariance, (a - 1) * wide + b - 1)
            store(covariance, a * wide + b, before - load(psi, a - 1) * load(psi, b - 1))
    for step in range(steps):
        # One more row and column: the value that follows from the state by the AR part.
        for a in range(wide):
            total = broadcast(0.0)
            for index in range(1, len(ar_lags)):
                b = size - ar_lags[index]
                total -= load(ar, ar_lags[index]) * load(covariance, min(a, b) * wide + max(a, b))
            store(covariance, a * wide + size, total)
        total = broadcast(0.0)
        for index in range(1, len(ar_lags)):
            total -= load(ar, ar_lags[index]) * load(state, size - ar_lags[index])
        store(state, size, total)
        is_observed = not math.isnan(trace[2 * step, 0])
        error = load(trace, 2 * step) - load(state, 0)
        store(trace, 2 * step, error)
        store(trace, 2 * step + 1, load(covariance, 0))
        inverse = (1.0 if is_observed else 0.0) / load(covariance, 0)
        weight = error * inverse if is_observed else inverse
        for a in range(size):
            store(column, a, load(covariance, a + 1))
            store(state, a, load(state, a + 1) + load(column, a) * weight)
        for a in range(size):
            learnt = load(column, a) * inverse
            fresh = load(psi, a)
            for b in range(a, size):
                moved = load(covariance, (a + 1) * wide + b + 1)
                store(
                    covariance,
                    a * wide + b,
                    moved - learnt * load(column, b) + fresh * load(psi, b),
                )


@inner
def _sum_up(trace: Array, steps: int, observed: int, totals: Array, first: int, out: Array) -> None:
    """Write the log-likelihood to `out`. For n errors e with the variances v, it is

        -(n (ln(2 pi sum(e^2 / v) / n) + 1) + sum(ln v)) / 2

    Rows 1 and 2 of `totals` hold the two sums on the way.
    """
    squares = load(totals, 3)
    product = broadcast(1.0)
    store(totals, 2, 0.0)
    for step in range(steps):
        if not math.isnan(trace[2 * step, 0]) or math.isnan(trace[2 * step + 1, 0]):
            error = load(trace, 2 * step)
            variance = load(trace, 2 * step + 1)
            squares += error * error / variance
            product *= variance
        if step % 16 == 15 or step == steps - 1:
            # One logarithm serves many steps, until their product nears overflow.
            store(totals, 1, product)
            for lane in range(WIDTH):
                if totals[1, lane] > 1e60 or step == steps - 1:
                    totals[2, lane] += math.log(totals[1, lane])
                    totals[1, lane] = 1.0
            product = load(totals, 1)
    store(totals, 1, squares)
    for lane in range(WIDTH if first + WIDTH < len(out) else len(out) - first):
        spread_term = observed * (math.log(2 * math.pi * totals[1, lane] / observed) + 1)
        out[first + lane] = -0.5 * (spread_term + totals[2, lane]) + totals[0, lane]
