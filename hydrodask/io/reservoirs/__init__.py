"""Reading a reservoir's files: its storage record, its plans and its level-volume table.

Their cells, dates and numbers are read by `io/tables`. What is added here is which column to take,
its units, and the tables that have no years.
"""
