"""Which role each column of a table plays, from its heading, its values and the options.

`find_tables.py` puts the steps in order. They fill in a `Table` (`table.py`).
"""
