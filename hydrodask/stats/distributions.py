"""Five distributions of annual values, fitted by moments, and how well each fits."""

import numpy as np
import scipy
from scipy import special

from hydrodask.core.arrays import (
    Array,
    Arrays,
    copy_gaps,
    count_present,
    skewness,
    standard_scores,
)
from hydrodask.stats.series_checks import kolmogorov_distance

PARAMETERS = {"normal": 2, "lognormal": 2, "Pearson III": 3, "log-Pearson III": 3, "Gumbel": 2}
"""The distributions in the order of the results, each with its number of parameters."""
_FEWEST_CLASSES = 5


def probabilities(values: Array) -> Array:
    """Return the fitted probability of not exceeding each value, as (site, distribution, year).

    With z the standard score of a value, or of its logarithm, the normal distribution gives
    Phi(z), and Gumbel's gives exp(-exp(-z pi / sqrt(6) - 0.5772)). Pearson III also uses the
    sample's skewness. A site with a zero gets NaN for the two that take logarithms.
    """
    logs = np.log(np.where(values > 0, values, np.nan))
    logs[(values <= 0).any(axis=1)] = np.nan
    values_and_logs = np.stack([values, logs], axis=1)
    z = standard_scores(values_and_logs)
    normal = special.ndtr(z)
    pearson = scipy.stats.pearson3.cdf(z, skewness(values_and_logs)[..., None])
    gumbel = np.exp(-np.exp(-z[:, :1] * np.pi / np.sqrt(6) - np.euler_gamma))
    return np.concatenate([normal, pearson, gumbel], axis=1)


def goodness_of_fit(values: Array) -> Arrays:
    """Return the Kolmogorov-Smirnov and chi-square tests, each as (site, distribution).

    Chi-square sorts the n values into k equally likely classes, where k is Sturges' 1 + log2(n),
    and 5 at least. With O values in a class, it is sum(O^2) k / n - n.
    """
    levels = np.sort(probabilities(values), axis=-1)
    n = np.maximum(count_present(values), 1)[:, None]
    distance = kolmogorov_distance(levels, n)

    classes = np.maximum(np.round(1 + np.log2(n)), _FEWEST_CLASSES)
    value_class = np.minimum(np.floor(levels * classes[..., None]), classes[..., None] - 1)
    counts = [(value_class == number).sum(axis=-1) for number in range(int(classes.max()))]
    squared_counts = sum(count**2 for count in counts)
    chi_square = copy_gaps(squared_counts * classes / n - n, distance)
    freedom = classes - 1 - np.array(list(PARAMETERS.values()))
    return {
        "ks": distance,
        "ks_p": scipy.stats.kstwo.sf(distance, n),
        "chi_square": chi_square,
        "chi_square_p": special.chdtrc(freedom, chi_square),
    }
