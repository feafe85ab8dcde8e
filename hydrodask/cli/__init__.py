"""The command line parses flags, calls the workflow and prints. Start at `main.py`."""
