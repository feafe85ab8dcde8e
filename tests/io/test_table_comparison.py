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


@pytest.mark.parametrize(
    ("earlier", "table", "expected"),
    [
        ("spi,past_alerts\n1.0,3.0\n", "spi,past_alerts\n1.0,3\n", True),
        ("spi,past_alerts\n1.0,30.0\n", "spi,past_alerts\n1.0,3\n", False),
        ("spi,drought_length\n,0\n", "spi,drought_length\n,\n", True),
        ("spi,drought_length\n-1.5,2\n", "spi,drought_length\n-1.5,\n", False),
        ("spi,dry_days\n1,0\n", "spi,dry_days\n1,\n", False),
        ("spi,region,row_number\n1,Jawa,1\n", "spi,region,row_number\n0,Java,1\n1,Java,2\n", True),
        ("spi,model\n1,sarima\n", "spi,model\n1,markov\n", False),
        ("spi,model\n1,mine\n", "spi,table_model,model\n1,mine,sarima\n", True),
        ("spi,model\n1,mine\n", "spi,table_model,model\n1,other,mine\n", False),
    ],
)
def test_a_later_releases_form_changes_no_figure(tmp_path, earlier, table, expected):
    (tmp_path / "earlier.csv").write_text(earlier)
    assert contains_table(table, Location.parse(tmp_path / "earlier.csv")) is expected
