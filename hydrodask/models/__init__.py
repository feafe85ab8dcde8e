"""The models. Each is a frozen set of settings; NumPy in, NumPy out."""

from hydrodask.models.climatology import Climatology as Climatology
from hydrodask.models.markov import Markov as Markov
from hydrodask.models.sarima import Sarima as Sarima
from hydrodask.models.teleconnection import Teleconnection as Teleconnection
from hydrodask.models.thomas_fiering import ThomasFiering as ThomasFiering

__all__ = [
    "Climatology",
    "Markov",
    "Sarima",
    "Teleconnection",
    "ThomasFiering",
]
