"""The models. Each is a frozen set of settings; NumPy in, NumPy out."""

from hydrodask.models.climatology import Climatology as Climatology
from hydrodask.models.sarima import Sarima as Sarima
from hydrodask.models.teleconnection import Teleconnection as Teleconnection

__all__ = [
    "Climatology",
    "Sarima",
    "Teleconnection",
]
