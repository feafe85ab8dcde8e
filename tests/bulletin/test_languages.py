"""A new language brings only its sentences. Babel gives it the rest."""

import datetime
import subprocess
import sys

import pytest

from hydrodask.core.errors import HydrodaskError
from hydrodask.reports.language import words
from hydrodask.reports.language.formats import Formats
from hydrodask.reports.language.words import Words

DAY = datetime.date(2019, 9, 1)
FRENCH = """
basins = { one = "{count} bassin", other = "{count} bassins" }
times = { 1 = "une fois", other = "{count} fois" }
"""


@pytest.fixture
def french(tmp_path, monkeypatch):
    (tmp_path / "fr").mkdir()
    (tmp_path / "fr" / "page.toml").write_text(FRENCH)
    monkeypatch.setattr(words, "LOCALES", tmp_path)
    words._load_texts.cache_clear()
    yield Words("fr")
    words._load_texts.cache_clear()


def test_french_needs_only_its_sentences(french):
    assert french.number(1234.5, 1) == "1\N{NARROW NO-BREAK SPACE}234,5"
    assert french.chance(0.001) == "<1\N{NO-BREAK SPACE}%"
    assert french.day(DAY) == "1 septembre 2019"
    assert french.names(["A", "B", "C"]) == "A, B et C"


def test_plurals_follow_the_rule_of_the_language(french):
    assert [french("basins", count=n) for n in (0, 1, 2)] == ["0 bassin", "1 bassin", "2 bassins"]
    assert french("basins", count=10**6).endswith("bassins")  # The text has no form for "many".


def test_an_exact_count_comes_before_the_rule(french):
    assert [french("times", count=n) for n in (0, 1, 2)] == ["0 fois", "une fois", "2 fois"]


def test_a_language_with_no_singular_can_still_say_once():
    assert "sekali" in Words("id").for_subject("low_flow")("record.missed", count=1)


def test_dates_follow_the_grammar_of_the_language():
    assert Formats("pt-BR", {}).date(DAY, "day") == "1 de setembro de 2019"
    assert Formats("es", {}).date(DAY, "month") == "septiembre de 2019"


@pytest.mark.parametrize(
    ("language", "day", "names", "months"),
    [
        ("en", "1 September 2019", "A, B and C", "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"),
        ("id", "1 September 2019", "A, B dan C", "Jan Feb Mar Apr Mei Jun Jul Agu Sep Okt Nov Des"),
    ],
)
def test_a_new_release_of_babel_does_not_change_the_pages(language, day, names, months):
    say = Words(language)
    assert say.day(DAY) == day
    assert say.names(["A", "B", "C"]) == names
    firsts = [DAY.replace(month=month) for month in range(1, 13)]
    assert [say._formats.date(first, "short_month_name") for first in firsts] == months.split()


def test_a_language_that_babel_lacks_borrows_a_locale():
    with pytest.raises(HydrodaskError, match=r"formats\.toml"):
        Formats("qaa", {})
    months = [f"Fulan {number}'" for number in range(1, 13)]
    formats = Formats("qaa", {"locale": "id", "months": months})
    assert formats.number("1,234.5") == "1.234,5"
    assert formats.date(DAY, "day") == "1 Fulan 9' 2019"


def test_babel_is_loaded_only_to_word_a_page():
    script = "import sys, hydrodask.cli.main, hydrodask.workflow.runner; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "hydrodask.reports.language.words" in loaded
    assert "babel" not in loaded
