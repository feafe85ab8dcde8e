"""The space-time autocorrelations of a network, after Pfeifer and Deutsch (1980)."""

import numpy as np

from hydrodask.core.arrays import Array, count_present, filled, nanmean, nanstd, ratio

# Spatial lag 0 is a site itself, and spatial lag 1 is the weighted mean of its neighbours.
_SPATIAL_LAGS = 2


def space_time_correlations(z: Array, neighbour_mean: Array, lags: int) -> tuple[Array, Array]:
    """Return the (spatial lag, time lag) autocorrelations and partial ones, from time lag 1.

    With z_0 for the (site, time) series and z_1 for the neighbours' means, each standardised site
    by site, let g_lk(s) be the mean over sites and steps of z_l[t-s] z_k[t]. The autocorrelation is

        r_l(s) = g_l0(s) / sqrt(g_ll(0) g_00(0))

    The partial one is the last coefficient of the Yule-Walker regression of z_0[t] on every term
    up to z_l[t-s], in the order z_0[t-1], z_1[t-1], z_0[t-2] and so on. A gap counts as the mean.
    """
    series = np.stack([z, np.where(np.isnan(z), np.nan, neighbour_mean)])
    # Otherwise the largest river would outweigh the rest, and the 95% limits would be too narrow.
    scores = filled(ratio(series - nanmean(series)[..., None], nanstd(series)[..., None]))
    length = z.shape[1]
    sums = [
        np.einsum("lnt,knt->lk", scores[..., : length - lag], scores[..., lag:])
        for lag in range(lags + 1)
    ]
    covariances = np.stack(sums) / count_present(z).sum()  # (s, l, k)

    variances = np.diagonal(covariances[0])
    with_site = covariances[1:, :, 0]
    plain = ratio(with_site, np.sqrt(variances * variances[0]))

    among_terms = _covariances_among_terms(covariances[:lags])
    partial = np.empty(lags * _SPATIAL_LAGS)
    for count in range(1, len(partial) + 1):
        solution = np.linalg.lstsq(among_terms[:count, :count], with_site.ravel()[:count])
        partial[count - 1] = solution[0][-1]
    return plain.T, partial.reshape(lags, _SPATIAL_LAGS).T


def _covariances_among_terms(covariances: Array) -> Array:
    """Arrange the covariances g as the matrix of those of z_0[t-1], z_1[t-1], z_0[t-2] and on."""
    lags = len(covariances)
    matrix = np.empty((lags, _SPATIAL_LAGS, lags, _SPATIAL_LAGS))
    for row, column in np.ndindex(lags, lags):
        block = covariances[abs(row - column)]
        matrix[row, :, column] = block if row >= column else block.T
    return matrix.reshape(lags * _SPATIAL_LAGS, -1)
