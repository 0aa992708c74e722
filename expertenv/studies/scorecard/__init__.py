"""The scorecard, which shows in one call where an agent breaks.

`run.py` runs the agents on the trials of `trials.py`. `verdict.py` judges the runs, `scores.py` scores them, and
`card.py` presents them.
"""
