"""What identifies the code that made a result. It is found without loading any library."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_SOURCE_SUFFIXES = (".py", ".toml", ".html", ".css", ".js")
# A new release of one of these may change a figure.
NUMERICAL_LIBRARIES = (
    "numba",
    "numpy",
    "pandas",
    "pyproj",
    "scipy",
    "shapely",
    "statsmodels",
    "xarray",
)


@cache
def code_digest() -> str:
    """Return a digest that changes with any edit of the package, or a new numerical library."""
    versions = [version(name) for name in NUMERICAL_LIBRARIES]
    return hashlib.sha256(str([source_digest(), versions]).encode()).hexdigest()


@cache
def source_digest() -> str:
    """Return a digest of the package's own files."""
    hasher = hashlib.sha256()
    files = Path(__file__).parents[1].rglob("*")
    for file in sorted(file for file in files if file.suffix in _SOURCE_SUFFIXES):
        hasher.update(hashlib.sha256(file.read_bytes()).digest())
    return hasher.hexdigest()
