"""Checks docs/files.md against the released outputs in tests/stores/surface.txt. It runs no job."""

import re

from tests.support import ROOT

# A bulletin writes into a folder named for its month. Each line lists a file, or a CSV's column.
BULLETIN_FILE = re.compile(r"^outputs: file \w+/\d{4}-\d\d/(\S+)$", re.MULTILINE)
BULLETIN_COLUMN = re.compile(r"^outputs: \w+/\d{4}-\d\d/\S+\.csv column (\S+)$", re.MULTILINE)
# The page gives these endings once, for all the terms of a fitted model.
TERM_ENDINGS = ("_se", "_t", "_p")


def test_every_file_and_column_of_a_bulletin_is_documented():
    surface = (ROOT / "tests/stores/surface.txt").read_text(encoding="utf-8")
    files = set(BULLETIN_FILE.findall(surface))
    columns = set(BULLETIN_COLUMN.findall(surface))
    assert "triggers.csv" in files
    assert "p_drought" in columns

    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    section = page.partition("\n## What a bulletin writes\n")[2].partition("\n## ")[0]
    named = set(re.findall(r"`([^`\n]+)`", section))
    terms = {name for name in named if f"{name}_se" in columns}
    named |= {term + ending for term in terms for ending in TERM_ENDINGS if ending in named}

    assert sorted((files | columns) - named) == []
