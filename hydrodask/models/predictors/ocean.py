"""Rain from the forecast state of the ocean in the month that it falls."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hydrodask.core.arrays import Array, filled, nanmean
from hydrodask.core.periods import MONTHS_A_YEAR, TimeAxis
from hydrodask.kernels.shared_ridge import averaged_fits, pushes
from hydrodask.models.predictors.protocol import BlockPredictor
from hydrodask.models.predictors.signals import NEAR_ROWS, Signal, TrainingCases

Box = tuple[int, int, int, int]
# Each is the mean of a box (south, north, west, east), or that less the mean of a second.
PATTERNS: dict[str, tuple[Box, ...]] = {
    "central_pacific": ((-5, 5, 190, 240),),
    "east_pacific": ((-10, 5, 255, 280),),
    "west_pacific": ((0, 15, 125, 160),),
    "maritime_continent": ((-15, 5, 105, 140),),
    "indian_dipole": ((-10, 10, 50, 70), (-10, 0, 90, 110)),
    "indian_basin": ((-20, 20, 40, 100),),
    "south_indian_dipole": ((-40, -25, 50, 70), (-30, -15, 85, 105)),
    "atlantic_gradient": ((5, 25, 305, 345), (-20, 0, 330, 10)),
    "equatorial_atlantic": ((-5, 5, 340, 360),),
}
# El Niño alone; with the Indian Ocean; with the Atlantic; and everything.
_SETS = (
    ("central_pacific",),
    ("central_pacific", "indian_dipole", "maritime_continent"),
    ("central_pacific", "atlantic_gradient"),
    tuple(PATTERNS),
)
_STRENGTHS = (5.0, 20.0)
_OWN_EVIDENCE = 0.5
_GAP_DAMPING = 20.0


@dataclass(frozen=True)
class OceanOutlooks(BlockPredictor):
    """Forecasts of the ocean's patterns, as they stood at each past date.

    The ocean's model is trained anew each December, so the dates of a year share one table.
    """

    start: int
    """The month of each table's first row."""
    tables: Mapping[int, Array]
    """By the month after their training ends: (month, lead, pattern) in standard deviations. A row
    is the forecast from that month, by a model that has not seen its year. Lead 0 is observed.
    Only the calendar months within OFFSETS of those in `latest` have forecasts."""
    latest: Mapping[int, int]
    """For each month of issue, the last month of ocean that it may use."""

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(PATTERNS)

    def signal(self, cases: TrainingCases, loading: Array) -> Signal | None:
        """A site's own regression on the patterns, blended with its share of its region's."""
        patterns = self.at(cases.axis, *cases.with_today())
        if patterns is None:
            return None
        trains = (cases.issues >= 0) & (cases.targets < cases.trained)
        patterns = patterns.astype(float)
        patterns[:, :, 1:][~trains] = np.nan
        solved = _solve(patterns.tobytes(), patterns.shape, tuple(cases.weights))
        given = ~np.isnan(patterns[:, :, 1:, 0])
        no_prior = np.zeros((*cases.wide.shape[:2], solved.inverses.shape[1] + 1))
        wide_past, wide_push, evidence = _fit(solved, cases.wide, given, cases, no_prior, 1.0)
        prior = (1 - _OWN_EVIDENCE) * evidence[cases.region_of]
        past, push, _ = _fit(solved, cases.local, given, cases, prior, _OWN_EVIDENCE)
        past = cases.with_region(past, wide_past, loading)
        past[:, ~given[:, :NEAR_ROWS]] = np.nan
        by_pattern = np.moveaxis(cases.with_region(push, wide_push, loading), -1, 0)
        return Signal(dict(zip(PATTERNS, by_pattern, strict=True)), past)

    def at(self, axis: TimeAxis, issues: Array, targets: Array) -> Array | None:
        """(..., pattern) forecasts from steps of the axis for later ones; NaN where there is none.

        The ocean is always as old as it is at the last step. None if it is of no use there.
        """
        issued = axis.issue_month
        latest = self.latest.get(issued)
        if latest is None:
            return None
        table = self.tables[end_of_training(latest)]
        origins = axis.ended_months(issues) - (issued - latest)
        leads = np.minimum(axis.months_of(targets) - origins, table.shape[1] - 1)
        known = (origins >= self.start) & (origins <= latest)
        values = table[np.where(known, origins - self.start, 0), leads]
        return np.where(known[..., None], values, np.nan)


def end_of_training(latest: int) -> int:
    """The January that follows the last whole year known by a month."""
    return (latest + 1) // MONTHS_A_YEAR * MONTHS_A_YEAR


@dataclass(frozen=True)
class _Solved:
    """What all sites share; see `averaged_fits`."""

    weighted: Array
    left_out: Array
    columns: Array
    candidates: Array
    inverses: Array
    """(lead, candidate, pattern, pattern), zero outside the candidate's own patterns."""
    today: Array
    """(lead, pattern)"""


def _fit(
    solved: _Solved,
    scores: Array,
    given: Array,
    cases: TrainingCases,
    prior: Array,
    own_share: float,
) -> tuple[Array, Array, Array]:
    """The near cases' predictions, each pattern's push today, and each candidate's evidence."""
    weights = (given * cases.weights[:, None]).astype(np.float32)
    past, products, evidence, shares, present = averaged_fits(
        solved.weighted,
        solved.left_out,
        solved.columns,
        solved.candidates,
        weights,
        scores,
        prior,
        own_share,
    )
    push = pushes(solved.inverses, solved.today, products, shares)
    # A gap was taken as an average score, which flattens the slopes by the share of gaps.
    restored = ((weights.sum((1, 2)) + _GAP_DAMPING) / (present + _GAP_DAMPING))[..., None]
    past = past[:, :, :NEAR_ROWS] * restored[..., None].astype(np.float32)
    return past, push * restored, evidence


@lru_cache(maxsize=24)
def _solve(content: bytes, shape: tuple[int, ...], row_weights: tuple[float, ...]) -> _Solved:
    """From (lead, row, year, pattern) forecasts, today's first. Every batch of sites asks again."""
    patterns, weights = np.frombuffer(content).reshape(shape), np.array(row_weights)
    # Not rescaled: a pattern that is quiet at this season, or hard to foresee, is shrunk the more.
    centred = filled(patterns - nanmean(patterns[:, :, 1:], 2)[:, :, None])
    x = centred[:, :, 1:].swapaxes(1, 2)
    by_year = (x * weights[:, None]).swapaxes(2, 3) @ x
    left_out, columns, candidates = [], [], []
    inverses = np.zeros((len(x), len(_SETS) * len(_STRENGTHS), len(PATTERNS), len(PATTERNS)))
    for number, (names, strength) in enumerate((n, s) for n in _SETS for s in _STRENGTHS):
        own = np.array([list(PATTERNS).index(name) for name in names])
        yearly = by_year[:, :, own[:, None], own]
        matrix = yearly.sum(1) + strength * np.sqrt(len(own)) * np.eye(len(own))
        inverses[:, number, own[:, None], own] = np.linalg.inv(matrix)
        left_out.append(np.linalg.solve(matrix[:, None] - yearly, x[..., own].swapaxes(2, 3)))
        columns += own.tolist()
        candidates += [number] * len(own)
    return _Solved(
        np.ascontiguousarray((x * weights[:, None]).transpose(0, 3, 2, 1), np.float32),
        np.ascontiguousarray(np.concatenate(left_out, 2).transpose(0, 2, 3, 1), np.float32),
        np.array(columns),
        np.array(candidates),
        inverses,
        centred[:, 0, 0],
    )
