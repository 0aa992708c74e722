"""Searching for the oblivious losses that hurt an agent most.

`search.py` runs an optimiser over the sources that `space.py` describes, and returns the `StressResult` of `result.py`.
`description.py` puts the source that was found into words.
"""
