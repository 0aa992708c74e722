"""The results of runs: their records, summaries, plots and report, and the folder that stores them.

`Episode` is the result of `run`, and `Results` is the result of `compare` and `sweep`. Printing either must stay quick,
so pandas, `charts`, `report` and `plots` are imported only inside the methods that need them.
"""
