"""The neighbour of `agents.py`."""

EXPERT = 2


def offset():
    """What is added to it."""
    return 3
