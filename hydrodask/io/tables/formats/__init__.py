"""Particular kinds of table file, and what they say of their own units, codes and flags."""
