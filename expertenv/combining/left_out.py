"""The names that a table has beside those of its forecasters. A combiner that goes on from it passes over them."""

from expertenv.data.tables.reading import Reading
from expertenv.data.tables.table_plan import TablePlan

_ROLES_OF_FORECASTS = ("expert", "expert name", "value")


def left_out_of_reading(reading: Reading) -> tuple[str, ...]:
    """Return the names of the outcome, of the labels, and of the columns and experts that were not combined."""
    outer = reading.turned or reading
    names = [*outer.unchosen, *outer.pins.get("skip_labels", ())]
    for column, (role, _) in reading.roles.items():
        if role not in _ROLES_OF_FORECASTS:
            name = reading.sheet.name(column)
            # The csv module keeps an empty header as it is, and pandas makes up a name.
            names.extend([name] if name else ["", f"Unnamed: {column}"])
    if reading.outcome_name is not None:
        names.append(reading.outcome_name)
    if reading.second is not None:
        names.extend(map(reading.second.sheet.name, reading.second.having("outcome")))
    return tuple(names)


def left_out_of_plan(plan: TablePlan | None) -> tuple[str, ...]:
    """Return those of the same names that a public plan has. A `Forecasts` and an older pickle keep only that."""
    if not isinstance(plan, TablePlan):
        return ()
    names = list(plan.options.get("skip_labels", ()))
    for column, (name, role, _) in enumerate(plan.columns):
        if role not in _ROLES_OF_FORECASTS:
            has_no_header = name == str(column + 1)
            names.extend(["", f"Unnamed: {column}"] if has_no_header else [name])
    outcome = plan.options.get("target_column", plan.options.get("target"))
    if isinstance(outcome, str):
        names.append(outcome)
    return tuple(names)
