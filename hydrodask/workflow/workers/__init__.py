"""These modules start, check and watch the processes that do a job's work. See `engine.py`."""
