"""Studies of a record: screening it, judging its length, and generating synthetic ones like it."""
