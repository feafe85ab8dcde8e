"""Sums and counts over the members of an ensemble, which lie along the last axis."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import kernel

_LIMITS_IN_STEP = 64


def window_totals(paths: Array, starts: Array, stops: Array) -> Array:
    """Sum (site, step, member) paths from each start to its stop, as (site, window, member).

    The steps are added in order, and in the precision of the paths.
    """
    sites, _, members = paths.shape
    totals = np.empty((sites, len(starts), members), paths.dtype)
    _add_up_windows(np.ascontiguousarray(paths), starts, stops, totals)
    return totals


@kernel
def _add_up_windows(paths: Array, starts: Array, stops: Array, totals: Array) -> None:
    for site in range(len(paths)):
        for window in range(len(starts)):
            total = totals[site, window]
            for member in range(len(total)):
                total[member] = 0
            for step in range(starts[window], stops[window]):
                path = paths[site, step]
                for member in range(len(total)):
                    total[member] += path[member]


@kernel
def pick_ranks(table: Array, rows: Array, choices: Array, ranks: Array, values: Array) -> None:
    """Pick (row, any) values from some `rows` of a table, each by its chosen row of `ranks`."""
    for number in range(len(rows)):
        ordered = table[rows[number]]
        wanted = ranks[choices[number]]
        for column in range(len(wanted)):
            values[number, column] = ordered[np.uint32(wanted[column])]


@kernel
def pass_limits(values: Array, length: int, limits: Array, places: Array) -> None:
    """Move each place past those of the `length` sorted values there that are up to its limit."""
    # Many limits are bisected in step, so that none waits for its own last comparison.
    for first in range(0, len(limits), _LIMITS_IN_STEP):
        some_limits = limits[first : first + _LIMITS_IN_STEP]
        some_places = places[first:]
        span = length
        while span:
            half = (span + 1) >> 1
            for number in range(len(some_limits)):
                value = values[np.uint64(some_places[number] + half - 1)]
                some_places[number] += half * (value <= some_limits[number])
            span >>= 1


@kernel
def scale_to_draws(
    paths: Array,
    path_totals: Array,
    order: Array,
    sample: Array,
    draw_totals: Array,
    ranked_totals: Array,
    factors: Array,
) -> None:
    """Scale each member, in place, to the total of a draw with the same rank.

    `paths` and `sample` are (site, lead, member or draw), and their totals are (site, group, member
    or draw) for equal groups of the sample's leads. `order` lists the members by rising total, and
    `ranked_totals` are the draws' totals, sorted. `factors` is scratch for one group's members.
    """
    sites, groups, members = path_totals.shape
    group_leads = sample.shape[1] // groups
    draws_per_member = sample.shape[2] // members
    for site in range(sites):
        for group in range(groups):
            first = group * group_leads
            old_totals = path_totals[site, group]
            turn = 0
            for rank in range(members):
                # The draws that share a rank are taken in turn, so that neither side is favoured.
                total = ranked_totals[site, group, np.uint32(draws_per_member * rank + turn)]
                turn = turn + 1 if turn + 1 < draws_per_member else 0
                member = order[site, group, rank]
                factors[member] = total
                # A rainless member has no split between leads to keep, so it takes its draw's.
                if old_totals[member] == 0 and total > 0:
                    draw = 0
                    while draw_totals[site, group, draw] != total:
                        draw += 1
                    for lead in range(first, first + group_leads):
                        paths[site, lead, member] = sample[site, lead, draw]
            for member in range(members):
                old = old_totals[member]
                factors[member] = factors[member] / old if old != 0 else np.float32(1)
            for lead in range(first, first + group_leads):
                path = paths[site, lead]
                for member in range(members):
                    path[member] *= factors[member]


@kernel
def distances(
    table: Array,
    rows: Array,
    sizes: Array,
    outcomes: Array,
    to_outcome: Array,
    between_pairs: Array,
) -> None:
    """Fill in the CRPS's two sums for some rows: sum |x_i - y|, and sum |x_i - x_j| over i < j.

    A row has n = `sizes` sorted values, so the second sum is that of x_i (2i + 1 - n), from i = 0.
    """
    for row in range(len(rows)):
        values = table[rows[row]]
        outcome = outcomes[row]
        size = sizes[row]
        from_outcome = from_others = 0.0
        for rank in range(size):
            from_outcome += abs(values[rank] - outcome)
            from_others += values[rank] * np.float64(np.int32(2 * rank + 1 - size))
        to_outcome[row] = from_outcome
        between_pairs[row] = from_others
