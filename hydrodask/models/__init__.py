"""The models. Each is a frozen set of settings; NumPy in, NumPy out."""

from hydrodask.models.climatology import Climatology as Climatology
from hydrodask.models.gstar import Gstar as Gstar
from hydrodask.models.harmonic import Harmonic as Harmonic
from hydrodask.models.kalman import Kalman as Kalman
from hydrodask.models.lagged_regression import LaggedRegression as LaggedRegression
from hydrodask.models.markov import Markov as Markov
from hydrodask.models.multi_regression import MultiRegression as MultiRegression
from hydrodask.models.naive import Naive as Naive
from hydrodask.models.sarima import Sarima as Sarima
from hydrodask.models.teleconnection import Teleconnection as Teleconnection
from hydrodask.models.thomas_fiering import ThomasFiering as ThomasFiering
from hydrodask.models.transfer_function import TransferFunction as TransferFunction
from hydrodask.models.year_lag_ar import YearLagAr as YearLagAr

__all__ = [
    "Climatology",
    "Gstar",
    "Harmonic",
    "Kalman",
    "LaggedRegression",
    "Markov",
    "MultiRegression",
    "Naive",
    "Sarima",
    "Teleconnection",
    "ThomasFiering",
    "TransferFunction",
    "YearLagAr",
]
