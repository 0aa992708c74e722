"""Finding the names in a table that are not forecasters, such as those of the outcome and the date.

A `Combiner` that continues from a backtest ignores these names, so that `predict` can be given whole rows.
"""

from expertenv.data.tables.reading import Reading
from expertenv.data.tables.table_plan import TablePlan

_ROLES_OF_FORECASTS = ("expert", "expert name", "value")


def left_out_of_reading(reading: Reading) -> tuple[str, ...]:
    """Return the names of the outcome, of the labels, and of the columns and experts that were not combined."""
    # If the table was transposed, `turned` is the reading of the table as it was written.
    as_written = reading if reading.turned is None else reading.turned
    names = [*as_written.unchosen, *as_written.pins.get("skip_labels", ())]
    for column, (role, _) in reading.roles.items():
        if role not in _ROLES_OF_FORECASTS:
            name = reading.sheet.name(column)
            if name:
                names.append(name)
            else:
                names.extend(_names_of_empty_header(column))
    if reading.outcome_name is not None:
        names.append(reading.outcome_name)
    outcomes_file = reading.second
    if outcomes_file is not None:
        names.extend(outcomes_file.sheet.name(column) for column in outcomes_file.having("outcome"))
    return tuple(names)


def left_out_of_plan(plan: TablePlan | None) -> tuple[str, ...]:
    """Like `left_out_of_reading`, as far as a plan tells. A `Forecasts` and an older pickle have only the plan."""
    if not isinstance(plan, TablePlan):
        return ()
    names = list(plan.options.get("skip_labels", ()))
    for column, (name, role, _) in enumerate(plan.columns):
        if role not in _ROLES_OF_FORECASTS:
            if name == str(column + 1):  # a plan lists a column with no header under its number
                names.extend(_names_of_empty_header(column))
            else:
                names.append(name)
    outcome = plan.options.get("target_column", plan.options.get("target"))
    if isinstance(outcome, str):
        names.append(outcome)
    return tuple(names)


def _names_of_empty_header(column: int) -> list[str]:
    """Return the names that a user's rows may have for a column with no header: the csv module's, and pandas'."""
    return ["", f"Unnamed: {column}"]
