"""From the roles of a table's columns to the date and station of each cell.

A table either has a date on every row (`dated_rows.py`), or is a form, in which time also runs
across the top (`forms.py`). `table_entries.py` adds the stations and units to either.
"""
