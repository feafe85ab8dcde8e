"""What identifies the code that made a result. It is found without loading any library."""

import hashlib
import os
from collections.abc import Iterator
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
    for file in _source_files(str(Path(__file__).parents[1])):
        # There are a thousand files, and pathlib would take as long again as reading them.
        with open(file, "rb", buffering=0) as source:  # noqa: PTH123
            hasher.update(hashlib.sha256(source.read()).digest())
    return hasher.hexdigest()


def _source_files(folder: str) -> Iterator[str]:
    """Yield the path of each source file below a folder, in the same order on every machine."""
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.name.endswith(_SOURCE_SUFFIXES):
            yield entry.path
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _source_files(entry.path)
