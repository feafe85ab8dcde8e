"""Keeps credentials out of messages and records."""

import re


def redacted(text: str) -> str:
    """Text without the user, password and query of any URL in it."""
    text = re.sub(r"(\w://)[^/\s'\"]*@", r"\1", text)
    return re.sub(r"(\w://[^\s?'\"]*)\?[^\s'\"]*", r"\1", text)
