import pytest

from hydrodask.io.storage.locations import Location
from hydrodask.io.table_comparison import contains_table


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("basin,spi\nA,1\nB,2\n", True),
        ("\ufeffspi,alert,basin\n1,none,A\n0,none,C\n2,none,B\n", True),
        ("basin,spi\nB,2\nA,1\n", True),
        ("basin,spi\nA,1\nB,2.1\n", False),
        ("basin,spi\nA,2\nB,1\n", False),
        ("basin,spi\nA,1\n", False),
        ("basin\nA\nB\n", False),
    ],
)
def test_only_added_rows_and_columns_leave_a_table_as_it_was(tmp_path, table, expected):
    (tmp_path / "earlier.csv").write_text("basin,spi\nA,1\nB,2\n")
    assert contains_table(table, Location.parse(tmp_path / "earlier.csv")) is expected
