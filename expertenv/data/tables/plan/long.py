"""The plan of a long table, which has a row for each pair of a day and an expert.

Three roles must be filled: the columns of the day, the column of the expert's name and the column of the value. The
experts are then names within a column, so leaving an expert out means dropping its rows.
"""

from dataclasses import replace

import numpy as np

from expertenv.core import Ids, InputError
from expertenv.data.tables.arrange import day_ids, expert_ids, is_scattered
from expertenv.data.tables.cells.keys import count_keys, first_repeat, first_rows, key_text, where_option
from expertenv.data.tables.cells.sheet import Sheet, select_names
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.options import TIMING_OPTIONS
from expertenv.data.tables.plan.finding import Columns
from expertenv.data.tables.plan.labels import is_named_in_options, is_time, names_experts
from expertenv.data.tables.plan.layouts import candidate_keys
from expertenv.data.tables.plan.rows import drop_labelled_rows, drop_summary_days
from expertenv.data.tables.plan.rules import rules_for_names, run_rules, settle_findings
from expertenv.data.tables.plan.shapes import is_sorted, is_whole
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.words import (
    DAY_HEADERS,
    EXPERT_HEADERS,
    FILLER_WORDS,
    ID_WORDS,
    TIME_WORDS,
    VALUE_HEADERS,
    YEAR_WORDS,
    base_name,
    words_of,
)

NAME_THE_EXPERTS = "Name the experts with --columns, or give --columns '*' if all of them compete."
"""The advice that ends a doubt about the experts of a long or transposed table."""
_MAX_UNUSED_COLUMNS_CHECKED = 50


def plan_long(reading: Reading) -> None:
    """Find the columns of the day, the expert and the value, and leave the other columns unused."""
    options = reading.options
    if not options.pinned:
        unused = _place_day_expert_and_value(reading)
    elif reading.day and reading.having("expert name") and reading.having("value"):
        unused = []
    else:
        raise InputError("Pinned options name a long table's --day, --expert and --value. Give all three.")
    (expert_column,) = reading.having("expert name")
    (value_column,) = reading.having("value")

    choose_experts(reading, expert_column)
    if not options.pinned:
        _add_timing_to_day(reading, expert_column)

    if options.repeats == "keep":
        raise InputError("A long table has one value for a day and an expert. Give --repeats mean, first or last.")
    reading.repeats = options.repeats or "error"
    if reading.repeats == "error":
        _refuse_repeats(reading, expert_column, unused)

    _check_days_and_experts(reading, value_column, unused)
    if reading.purpose.loss and reading.outcomes is None:
        _, expert_names = expert_ids(reading)
        reading.outcome_name = _find_target_among_experts(reading, expert_names)


def _place_day_expert_and_value(reading: Reading) -> list[int]:
    """Infer each of the three roles that no option gave. Return the columns left over that no option names."""
    sheet = reading.sheet
    data = reading.free
    keys = [column for column in candidate_keys(reading) if column not in reading.day]
    # A column of --where may still hold the experts, or several days. Otherwise it has served its purpose.
    only_filters = [column for column in reading.chosen_by if column not in keys and not names_experts(sheet, column)]
    available = [
        column for column in sorted(reading.labels + data) if column not in reading.day and column not in only_filters
    ]
    # With --layout long and just three columns, the order day, expert, value settles what nothing else does.
    may_use_order = reading.options.layout == "long" and sheet.width - len(only_filters) == 3

    if not reading.day:
        # Two columns of timing, such as a cutoff and a lead, tell the day if no column holds the time itself.
        timing_tells_day = len(reading.timing) > 1 and not any(is_time(sheet, column) for column in available)
        if not timing_tells_day:
            shortlists = _shortlists_for_day(reading, keys, available, may_use_order)
            reading.day = [_take_column(reading, "day", shortlists, available)]
            reading.assign(reading.day, "label", "tells the day")

    if not reading.having("expert name"):
        by_position = available[:1] if may_use_order else []
        keys_named_as_experts = [column for column in keys if names_experts(sheet, column)]
        shortlists = [_named(sheet, available, EXPERT_HEADERS), keys, by_position, keys_named_as_experts]
        expert_column = _take_column(reading, "expert", shortlists, available)
        reading.assign([expert_column], "expert name", "repeats for each day")

    if not reading.having("value"):
        measures = [column for column in data if not _is_numbered_label(sheet, column)]
        shortlists = [data, _named(sheet, available, VALUE_HEADERS), measures]
        value_column = _take_column(reading, "value", shortlists, available)
        reading.assign([value_column], "value", "the numbers")

    left_over = [column for column in available if not is_named_in_options(reading, column)]
    _ignore_unused(reading, left_over, data)
    return left_over


def _shortlists_for_day(
    reading: Reading, keys: list[int], available: list[int], may_use_order: bool
) -> list[list[int]]:
    """Return lists of the columns that may tell the day, with the strongest kind of evidence first."""
    sheet = reading.sheet
    text_keys = [column for column in keys if sheet.words(column).any()]
    dates = [column for column in available if holds_dates(sheet, column, True)]
    # A key of numbers suggests the day only if another column can name the experts.
    numbered_keys: list[int] = []
    if text_keys or reading.having("expert name"):
        numbered_keys = [column for column in keys if column not in text_keys]
    by_position = available[:1] if may_use_order else []
    times = [column for column in available if is_time(sheet, column)]
    return [
        dates,
        _named(sheet, keys, DAY_HEADERS),
        _named(sheet, available, DAY_HEADERS),
        numbered_keys,
        by_position,
        times,
    ]


def _named(sheet: Sheet, columns: list[int], names: frozenset[str]) -> list[int]:
    """Return those of `columns` whose base name is one of `names`."""
    return [column for column in columns if base_name(sheet.name(column)) in names]


def _take_column(reading: Reading, role: str, shortlists: list[list[int]], available: list[int]) -> int:
    """Choose a column for `role` from the first shortlist that has just one available, and remove it from `available`.

    If no shortlist has exactly one, raise an InputError that lists the candidates.
    """
    all_candidates: list[int] = []
    for shortlist in shortlists:
        candidates = [column for column in shortlist if column in available]
        if len(candidates) == 1:
            available.remove(candidates[0])
            return candidates[0]
        all_candidates.extend(candidates)
    raise InputError(_unclear_role_message(reading, role, all_candidates))


def _is_numbered_label(sheet: Sheet, column: int) -> bool:
    """Return whether a column has whole numbers under no name, or under one such as `fold`, `season` or `store_id`."""
    words = [word for word in words_of(sheet.name(column)) if word not in FILLER_WORDS or word == "id"]
    is_named_as_label = words[-1:] == ["id"] or (ID_WORDS | TIME_WORDS).issuperset(words)
    return is_named_as_label and is_whole(sheet.values[:, column])


def _ignore_unused(reading: Reading, left_over: list[int], data: list[int]) -> None:
    """Ignore the `left_over` columns that are not timing, and say so. `data` are the columns that hold numbers."""
    unused = [column for column in left_over if column not in reading.timing.values()]
    if not unused:
        return
    reading.assign(unused, "ignored", "not used")
    text = f"{reading.sheet.titles(unused)} not used"
    if set(unused) & set(data):
        reading.remark(text)
    else:
        reading.sheet.notes.append(text)  # No numbers are lost, so this need not be printed with the results.


def _unclear_role_message(reading: Reading, role: str, candidates: list[int]) -> str:
    sheet = reading.sheet
    sentences = [f"This looks like a long table, but which column holds the {role} is unclear."]
    if candidates:
        sentences.append(f"It may be {sheet.titles(list(dict.fromkeys(candidates)))}.")
    sentences.append("Name its columns with --day, --expert and --value, or give --layout wide if each row is a day.")

    # Several columns of values suggest a wide table of several series, whose key was taken for the experts' names.
    key = reading.one("expert name")
    if role == "value" and key is not None and not names_experts(sheet, key):
        sentences.append(f"If {sheet.title(key)} tells series apart, keep one, as with {where_option(sheet, key)}.")
        if reading.purpose.combining:
            sentences.append(f"Or combine each by itself with --series {sheet.typed(key)}.")
    return " ".join(sentences)


def choose_experts(reading: Reading, column: int | None) -> None:
    """Keep the rows of a long or transposed table whose expert is among those of --columns.

    `column` holds the experts' names. If it is None, each row is an expert that is known only by its position.
    """
    sheet = reading.sheet
    wanted = reading.options.columns
    if wanted is None:
        return
    if reading.purpose.loss and reading.outcomes is None:
        # The outcomes are listed as one of the experts, so their rows must be kept too.
        target = reading.purpose.target
        if str(target).isdecimal():
            raise InputError("With --columns, the positions of the experts change. Give the target by its name.")
        wanted = [*wanted, target]

    if column is None:
        names = [""] * len(sheet.values)
        expert_of_row = np.arange(len(sheet.values))
    else:
        encoded = sheet.text(column).dictionary_encode()
        names = encoded.dictionary.to_pylist()
        expert_of_row = encoded.indices.to_numpy()
        # A number means the expert of that name if there is one, and otherwise a position.
        wanted = [str(expert) if str(expert) in names else expert for expert in wanted]
    if reading.layout == "transposed":
        # The timing of a transposed table is in rows, which must be kept too.
        timing_names = [getattr(reading.options, role) for role in TIMING_OPTIONS]
        wanted = wanted + [name for name in timing_names if name in names]

    chosen = select_names(names, wanted, "expert")
    reading.unchosen = sorted(set(names) - {names[expert] for expert in chosen})
    if len(chosen) < len(names):
        reading.remark(f"left out {len(names) - len(chosen):,} of {len(names):,} experts (--columns)")
    reading.sheet = sheet.take(np.flatnonzero(np.isin(expert_of_row, chosen)))


def _add_timing_to_day(reading: Reading, expert_column: int) -> None:
    """Extend `reading.day` with timing, because a time that is forecast from several origins is several days.

    A cutoff is always added. A lead or a time of issue is added only if it tells apart the rows of one forecaster, so
    that forecasters that issue on different days still share a day.
    """
    sheet = reading.sheet
    timing = reading.timing
    added = [column for role, column in timing.items() if role == "cutoff" or not reading.day]
    if reading.options.repeats is None:
        for role in ("lead", "issued"):
            if role not in timing:
                continue
            column = timing[role]
            column_role, _ = reading.roles[column]
            key = [*reading.series, *added, *reading.day, expert_column]
            if column_role == "timing" and count_keys(sheet, [*key, column]) > count_keys(sheet, key):
                added.append(column)
    reading.day = [column for column in dict.fromkeys(added + reading.day) if column not in reading.series]


def _refuse_repeats(reading: Reading, expert_column: int, unused: list[int]) -> None:
    """Raise an InputError if two rows have the same day and expert. It names any `unused` columns where they differ."""
    sheet = reading.sheet
    experts, _ = expert_ids(reading)
    pairs = day_ids(reading)[0] * (experts.max() + 1) + experts
    # Each row without an expert gets a negative id of its own, so that it repeats no other.
    rows = first_repeat(np.where(experts < 0, -1 - np.arange(len(pairs)), pairs))
    if rows is None:
        return
    day = key_text(sheet.take(np.array(rows)), reading.day)[0]
    problem = f"{sheet.both(rows)} are both for {sheet.cell(rows[0], expert_column)!r} on day {day!r}."

    n_pairs = len(np.unique(pairs))
    pair_key = [*reading.series, *reading.day, expert_column]
    further_keys = []
    for column in unused[:_MAX_UNUSED_COLUMNS_CHECKED]:
        has_repeats = count_keys(sheet, [column]) <= len(pairs) / 2
        if has_repeats and count_keys(sheet, [*pair_key, column]) > n_pairs:
            further_keys.append(column)
    if not further_keys:
        raise InputError(f"{problem} Drop one with --skip-line, or merge such rows with --repeats mean, first or last.")
    raise InputError(f"{problem} {_advice_on_further_keys(reading, further_keys)}")


def _advice_on_further_keys(reading: Reading, keys: list[int]) -> str:
    """Return the ways to read a table in which the rows of one day and expert differ in the columns `keys`."""
    sheet = reading.sheet
    time_keys = [column for column in keys if is_time(sheet, column)]
    other_keys = [column for column in keys if column not in time_keys]
    example_key = other_keys[0] if other_keys else keys[0]

    longer_day = reading.day + (time_keys if time_keys else [example_key])
    longer_day.sort(key=lambda column: not _names_years(sheet, column))  # The year must come first.
    series_advice = ""
    if reading.purpose.combining:
        series_advice = f"combine each by itself with {sheet.flags('series', [example_key])}, "
    return (
        f"Such rows differ in {sheet.titles(keys)}. Keep some, as with {where_option(sheet, example_key)}, "
        f"{series_advice}add to the day, as with {sheet.flags('day', longer_day)}, "
        "or merge them with --repeats mean, first or last."
    )


def _names_years(sheet: Sheet, column: int) -> bool:
    return not YEAR_WORDS.isdisjoint(words_of(sheet.name(column)))


def _check_days_and_experts(reading: Reading, value_column: int, unused: list[int]) -> None:
    """Check the order of the days, and leave out days and experts that only describe the others, such as `Average`."""
    sheet = reading.sheet
    options = reading.options
    days, days_are_sorted = day_ids(reading)
    experts, expert_names = expert_ids(reading)
    if days_are_sorted and not options.day:
        _refuse_mixed_years(reading, first_rows(days), unused)

    # The rules need an array of days × experts. If most of it would be empty, it gets no rows, to save memory.
    values = np.empty((0, len(expert_names)))
    if not is_scattered(days, experts):
        values = np.full((days.max() + 1, len(expert_names)), np.nan)
        has_expert = experts >= 0
        values[days[has_expert], experts[has_expert]] = sheet.values[has_expert, value_column]

    may_have_summaries = not days_are_sorted and not reading.purpose.loss and len(reading.day) == 1
    if len(values) > 0 and may_have_summaries and options.settling("layout") is None:
        day_labels = sheet.text(reading.day[0]).take(first_rows(days))
        drop_summary_days(reading, day_labels, values, days)
        # `reading.sheet` has now lost the rows of the summaries, and `sheet` still has them.
        row_is_kept = np.isin(sheet.lines, reading.sheet.lines)
        values = values[np.unique(days[row_is_kept])]

    if options.settling("columns") is None and options.settling("index") != []:
        outcomes = None
        outcome_column = reading.one("outcome")
        if outcome_column is not None and len(values) > 0:
            outcomes = _outcome_of_each_day(sheet.values[:, outcome_column], days, n_days=len(values))
        _leave_out_false_experts(reading, values, expert_names, outcomes)


def _outcome_of_each_day(row_outcomes: np.ndarray, days: Ids, n_days: int) -> np.ndarray:
    """Return the largest outcome among the rows of each day, or NaN for a day that has none."""
    outcomes = np.full(n_days, np.nan)
    np.fmax.at(outcomes, days, row_outcomes)
    return outcomes


def _leave_out_false_experts(
    reading: Reading, values: np.ndarray, names: list[str], outcomes: np.ndarray | None
) -> None:
    """Run the rules on `values`, an array of days × experts, and drop the rows of the experts that they set aside."""
    if len(values) == 0:
        values = np.full((1, len(names)), np.nan)  # Only the rules that go by names alone can act on this.
    table = Columns(values, names, outcomes)
    experts = list(range(len(names)))
    if outcomes is None and reading.outcomes is None and reading.purpose.target in names:
        target = names.index(reading.purpose.target)
        experts.remove(target)
        table = replace(table.take(experts), outcomes=values[:, target])

    findings = run_rules(table, rules_for_names(reading.purpose), experts)
    set_aside = settle_findings(reading, findings, lambda expert: f"{names[expert]!r:.60}", lambda _: NAME_THE_EXPERTS)
    for finding in set_aside:
        drop_labelled_rows(reading, [names[expert] for expert in finding.columns], f"as {finding.what}")


def _refuse_mixed_years(reading: Reading, day_rows: np.ndarray, unused: list[int]) -> None:
    """Raise an InputError if sorting the days makes an `unused` column of years go back.

    Sorted by their own numbers, the weeks 1 and 2 of a year would come before week 52 of the year before. `day_rows`
    has the first row of each day, in the sorted order.
    """
    sheet = reading.sheet
    day = reading.day
    for column in unused:
        if not _names_years(sheet, column) or holds_dates(sheet, day[-1]):
            continue
        years = sheet.values[day_rows, column]
        if not np.isfinite(years).all() or np.ptp(years) == 0:
            continue
        years_rise = is_sorted(years) and years[0] < years[-1]
        if not years_rise:
            raise InputError(
                f"Sorted by {sheet.title(day[-1])}, the days go back in {sheet.title(column)}. Give "
                f"{sheet.flags('day', [column, *day])}, or {sheet.flags('day', day)} alone if that order is right."
            )


def _find_target_among_experts(reading: Reading, names: list[str]) -> str:
    """Return the one of the experts' `names` that --target refers to. Its rows hold the outcomes."""
    try:
        found = select_names(names, [reading.purpose.target], "expert", exact=reading.options.pinned, patterns=False)
    except InputError as error:
        raise InputError(f"The target is neither a column nor a file. {error}") from None
    if len(names) < 2:
        raise InputError("There are outcomes but no forecasts. Add rows for each forecaster, or use --lagged.")
    target_name = names[found[0]]
    reading.sheet.notes.append(f"outcomes under {target_name!r}")
    return target_name
