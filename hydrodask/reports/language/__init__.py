"""The languages of the bulletin and the reports. Each folder in `locales` is one.

This module imports little, since the settings list the languages.
"""

from importlib.resources import files
from typing import TYPE_CHECKING, Literal

LOCALES = files(__name__) / "locales"
LANGUAGES = tuple(sorted(folder.name for folder in LOCALES.iterdir() if folder.is_dir()))
if TYPE_CHECKING:
    Language = str
else:
    Language = Literal[LANGUAGES]
