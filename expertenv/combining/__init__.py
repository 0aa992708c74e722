"""Combining forecasts: a whole table at once with `combine`, or live, a row at a time, with `Combiner`.

Both give each series a **mixer**, which holds the state of a combining rule and runs the rule over rows. A row is
**open** from the time it is forecast until its outcome arrives, and is then **closed**.

- Shared: `mixer.py` has the base class of the mixers, and `row_loop.py` the loop that forecasts and learns.
- A whole table: `combine.py` reads the data into a `ForecastTable`, runs a `BlockMixer` over each series, and stores
  the results in a `Backtest`. `Combination` is the user's view of that. `hindsight.py` finds the comparators, and
  `wording.py` and `report.py` present the results.
- Live: `combiner.py` validates its input with `keys.py` and `row_values.py`, and has a `LiveMixer` for each series.
- `handover.py` turns a finished `Backtest` into a `Combiner`.
"""
