"""Reads a file or a DataFrame into arrays with labels, in three steps.

1. **Cells.** The package `cells` parses the data into a `Sheet`: a rectangle of cells with an optional header. It knows
   formats, encodings and spellings, but not what any column means.
2. **A plan.** The package `plan` gives each column a role, such as expert, label or outcome, and records its decisions
   in a `Reading`. It goes by the user's `Options`, and infers the rest from the numbers and from the names in `words`.
   Users see the result as a `TablePlan`.
3. **Arrays.** `build` follows the plan to make an array of days × experts, and `series` to make a single time series.
   `build` uses `arrange` for the layouts, `matching` for a second file of outcomes, `panel` for missing values, and
   `schedule` for the order in which `combine` takes the rows.

`opening` runs the first two steps for every reader. Most of these modules load pandas and pyarrow, so the rest of the
library imports them lazily.
"""
