"""A card's table, when it has many leads."""

import pytest

from hydrodask.reports.bulletin.cards import Card


@pytest.mark.parametrize(
    ("columns", "widths"), [(7, [7]), (10, [10]), (11, [6, 5]), (19, [10, 9]), (25, [9, 9, 7])]
)
def test_a_wide_table_is_cut_into_parts_that_keep_every_cell_under_its_heading(columns, widths):
    leads = [str(lead) for lead in range(columns)]
    tables = Card("A", [], headings=leads, rows=[("Lead", leads)]).tables()
    assert [len(headings) for headings, _ in tables] == widths
    assert [heading for headings, _ in tables for heading in headings] == leads
    assert all(rows == [("Lead", headings)] for headings, rows in tables)
