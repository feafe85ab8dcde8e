"""A periodic autoregression: how each standardised value follows from those before it."""

from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array, filled, ratio, shifted
from hydrodask.kernels.periodic import periodic_filter

# How much of the record's end is run through to find the last state.
_SPIN_UP_STEPS = 12
_LONG_MEMORY_SPIN_UP_YEARS = 25

_MAX_PARTIAL_CORRELATION = 0.99
_NEGLIGIBLE_LENGTH = 1e-9


@dataclass(frozen=True)
class Recursion:
    """The rule z[t] = sum over k of slopes[s, k] state[k] + spreads[s] e[t], for each site.

    Here s is the season of step t, and e is a shock of unit variance. The state holds the latest
    values, newest first.
    """

    slopes: Array
    """(site, season, lag)"""
    spreads: Array
    """(site, season): the standard deviation of the shocks' part."""
    fades: Array
    """(site,): the share of itself that an older part of the state keeps at each step. Above
    zero, the second part is a fading mean of all values before the last; see `memory.py`."""

    @classmethod
    def yule_walker(cls, correlations: Array) -> "Recursion":
        """Make the recursion that has unit variance and these (site, season, lag) correlations.

        There may be one lag or two.
        """
        lag_one = correlations[..., 0]
        no_fading = np.zeros(len(correlations))
        if correlations.shape[-1] == 1:
            return cls(np.ascontiguousarray(correlations), np.sqrt(1 - lag_one**2), no_fading)

        lag_two = correlations[..., 1]
        previous = np.roll(lag_one, 1, axis=1)  # The lag-one correlation of the season before.
        scale = np.sqrt((1 - lag_one**2) * (1 - previous**2))
        partial = (lag_two - lag_one * previous) / scale
        partial = np.clip(partial, -_MAX_PARTIAL_CORRELATION, _MAX_PARTIAL_CORRELATION)
        second_slope = partial * scale / (1 - previous**2)
        first_slope = lag_one - second_slope * previous
        spreads = np.sqrt((1 - lag_one**2) * (1 - partial**2))
        return cls(np.stack([first_slope, second_slope], axis=-1), spreads, no_fading)

    @property
    def has_long_memory(self) -> bool:
        """Whether the state holds a fading mean at any site."""
        return bool(self.fades.any())

    def paths(self, shocks: Array, seasons: Array, start: Array) -> Array:
        """Run (site, time, member) shocks through the recursion, from a (site, lag) state."""
        shocks = np.ascontiguousarray(shocks)
        return periodic_filter(shocks, self.slopes, self.spreads, self.fades, seasons, start)

    def last_state(self, scores: Array, seasons: Array) -> Array:
        """Return the (site, lag) state after (site, time) scores. A gap takes its expectation."""
        _, cycle, lags = self.slopes.shape
        spin_up = _LONG_MEMORY_SPIN_UP_YEARS * cycle if self.has_long_memory else _SPIN_UP_STEPS
        first_step = max(len(seasons) - spin_up - lags, 0)
        state = [np.zeros((len(scores), 1))] * lags
        for step in range(first_step, len(seasons)):
            observed = scores[:, step, None]
            value = np.where(np.isnan(observed), self._expected(state, seasons[step]), observed)
            state = self._next_state(state, value)
        return np.concatenate(state, axis=-1)

    def residuals(self, scores: Array, seasons: Array) -> Array:
        """Return what the latest values leave unexplained of (site, time) scores."""
        expected = sum(
            self.slopes[:, seasons, index] * filled(shifted(scores, index + 1))
            for index in range(self.slopes.shape[-1])
        )
        return scores - expected

    def orthogonal_shocks(self, residuals: Array, seasons: Array) -> Array:
        """Turn (site, step, year) residuals into unit shocks that are unrelated to the state.

        One draw of weights serves a whole run. Chance correlations among a few decades of
        residuals would otherwise bend the variances and correlations that are meant to be kept.
        """
        shocks = filled(residuals)
        _, steps, years = shocks.shape
        state = [np.zeros_like(shocks[:, 0])] * self.slopes.shape[-1]
        for step, season in enumerate(seasons[:steps]):
            shock = _gram_schmidt([*state, shocks[:, step]])[-1]
            shocks[:, step] = shock
            value = self._expected(state, season) + self.spreads[:, season, None] * shock
            state = self._next_state(state, value)
        return np.asarray(shocks * np.sqrt(years))

    def retracing_shocks(self, past_values: Array, seasons: Array) -> Array:
        """Return (site, step, year) shocks under which a run follows these past values.

        Take each step's values as a vector over the years. The model sets its length and its angle
        to the step before, which are the variance and the lag-one correlation. The record sets the
        rest of its direction. `orthogonal_shocks` would also make the shocks unrelated to the
        fading mean, and that would weaken the correlation between sites.
        """
        past_values = filled(past_values)
        sites, steps, years = past_values.shape
        lags = self.slopes.shape[-1]
        impulses = np.tile(np.eye(steps), (sites, 1, 1))
        responses = self.paths(impulses, seasons[:steps], np.zeros((sites, lags)))

        shocks = np.empty_like(past_values)
        state = [np.zeros_like(past_values[:, 0])] * lags
        previous_response = np.zeros((sites, steps))
        for step, season in enumerate(seasons[:steps]):
            # Split the model's spread into a part along the step before, and a part across it.
            response = responses[:, step]
            along = np.vecdot(response, previous_response)[:, None]
            across = np.linalg.norm(_project_out(response, previous_response), axis=-1)[:, None]
            previous_response = _normalise(response)

            previous_value = _normalise(state[0])
            new_direction = _normalise(_project_out(past_values[:, step], previous_value))
            value = along * previous_value + across * new_direction
            surprise = value - self._expected(state, season)
            shocks[:, step] = surprise / self.spreads[:, season, None]
            state = self._next_state(state, value)
        return np.asarray(shocks * np.sqrt(years))

    def _expected(self, state: list[Array], season: int) -> Array:
        """Return the next value without its shock. Each part of the state is (site, any)."""
        slopes = self.slopes[:, season]
        return np.asarray(sum(slopes[:, index, None] * part for index, part in enumerate(state)))

    def _next_state(self, state: list[Array], value: Array) -> list[Array]:
        """Return the state after one more value."""
        fade = self.fades[:, None]
        older = [fade * state[lag] + (1 - fade) * state[lag - 1] for lag in range(1, len(state))]
        return [value, *older]


def _gram_schmidt(vectors: list[Array]) -> list[Array]:
    """Make each (site, year) vector orthogonal to those before it, and of unit length."""
    basis: list[Array] = []
    for vector in vectors:
        for unit_vector in basis:
            vector = _project_out(vector, unit_vector)
        basis.append(_normalise(vector))
    return basis


def _normalise(vectors: Array) -> Array:
    """Scale vectors to unit length. One of negligible length becomes zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    lengths = np.where(lengths <= _NEGLIGIBLE_LENGTH, 0, lengths)
    return np.asarray(vectors * ratio(1, lengths, otherwise=0))


def _project_out(vectors: Array, unit_vectors: Array) -> Array:
    """Remove from each site's vector its component along that site's unit vector."""
    return np.asarray(vectors - np.vecdot(vectors, unit_vectors)[:, None] * unit_vectors)
