"""Users' own data as loss sources: the readers of tables, forecasts with their outcomes, and lagged series.

The environment and the experiments reach this package only through `expertenv.losses.lazy_data`.
"""
