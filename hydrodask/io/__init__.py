"""Reading users' files into one standard Dataset, and writing results. Start at `read.py`."""
