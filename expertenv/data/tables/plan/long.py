"""Long tables: a row for each day and expert."""

from dataclasses import replace

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.arrange import day_ids, expert_ids, is_scattered
from expertenv.data.tables.cells.keys import count_keys, first_repeat, first_rows, key_text, where_option
from expertenv.data.tables.cells.sheet import picked
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.options import TIMING
from expertenv.data.tables.plan.finding import Columns
from expertenv.data.tables.plan.labels import is_said, is_time, names_experts
from expertenv.data.tables.plan.layouts import keys_of
from expertenv.data.tables.plan.rows import skip_labelled, without_summary_days
from expertenv.data.tables.plan.rules import rules_for_names, settle, survey
from expertenv.data.tables.plan.shapes import is_sorted, is_whole
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.words import (
    DAY_WORDS,
    EXPERT_WORDS,
    FILLERS,
    IDS,
    TIMES,
    VALUE_WORDS,
    YEARS,
    base_name,
    words_of,
)

NAME_THE_EXPERTS = "Name the experts with --columns, or give --columns '*' if all of them compete."


def plan_long(reading: Reading) -> None:
    """Find the columns of the day, the expert and the value, and leave the others unused."""
    options = reading.options
    if not options.pinned:
        unused = _place_keys(reading)
    elif reading.day and reading.having("expert name") and reading.having("value"):
        unused = []
    else:
        raise InputError("Pinned options name a long table's --day, --expert and --value. Give all three.")
    (name,), (value,) = reading.having("expert name"), reading.having("value")
    choose_experts(reading, name)
    if not options.pinned:
        _add_timing_to_day(reading, name)
    if options.repeats == "keep":
        raise InputError("A long table has one value for a day and an expert. Give --repeats mean, first or last.")
    reading.repeats = options.repeats or "error"
    if reading.repeats == "error":
        _refuse_repeats(reading, name, unused)
    _vet(reading, name, value, unused)
    if reading.purpose.loss and reading.outcomes is None:
        reading.outcome_name = _outcome_name(reading, expert_ids(reading)[1])


def _place_keys(reading: Reading) -> list[int]:
    """Returns the columns that have no role and were not spoken of."""
    sheet = reading.sheet
    data, keys = reading.free, [column for column in keys_of(reading) if column not in reading.day]
    # A column of --where may still hold the experts, or several days.
    spent = [c for c in reading.chosen_by if c not in keys and not names_experts(sheet, c)]
    free = [column for column in sorted(reading.labels + data) if column not in (*reading.day, *spent)]

    def choose(role: str, *tests: list[int]) -> int:
        for test in tests:
            if len(found := [column for column in test if column in free]) == 1:
                free.remove(found[0])
                return found[0]
        raise InputError(_unclear(reading, role, [c for test in tests for c in test if c in free]))

    def named(words: frozenset[str], columns: list[int]) -> list[int]:
        return [column for column in columns if base_name(sheet.name(column)) in words]

    in_order = free[:1] if reading.options.layout == "long" and sheet.width - len(spent) == 3 else []
    if not reading.day and not (len(reading.timing) > 1 and not any(is_time(sheet, column) for column in free)):
        texts = [column for column in keys if sheet.words(column).any()]
        dates = [column for column in free if holds_dates(sheet, column, True)]
        numbered = [column for column in keys if column not in texts and (texts or reading.having("expert name"))]
        times = [column for column in free if is_time(sheet, column)]
        reading.day = [choose("day", dates, named(DAY_WORDS, keys), named(DAY_WORDS, free), numbered, in_order, times)]
        reading.assign(reading.day, "label", "tells the day")
    if not reading.having("expert name"):
        by_name = [column for column in keys if names_experts(sheet, column)]
        name = choose("expert", named(EXPERT_WORDS, free), keys, free[:1] if in_order else [], by_name)
        reading.assign([name], "expert name", "repeats for each day")
    if not reading.having("value"):
        measures = [column for column in data if not _is_key(sheet.name(column), sheet.values[:, column])]
        reading.assign([choose("value", data, named(VALUE_WORDS, free), measures)], "value", "the numbers")
    spare = [column for column in free if not is_said(reading, column)]
    if unused := [column for column in spare if column not in reading.timing.values()]:
        reading.assign(unused, "ignored", "not used")
        say = reading.remark if set(unused) & set(data) else sheet.notes.append  # mere labels are no loss
        say(f"{sheet.titles(unused)} not used")
    return spare


def _is_key(name: str, values: np.ndarray) -> bool:
    """Whether a column has whole numbers under no name, or under one such as `fold` or `season`."""
    words = [word for word in words_of(name) if word not in FILLERS or word == "id"]
    return (words[-1:] == ["id"] or (IDS | TIMES).issuperset(words)) and is_whole(values)


def _unclear(reading: Reading, role: str, candidates: list[int]) -> str:
    sheet, name = reading.sheet, reading.one("expert name")
    parts = [f"This looks like a long table, but which column holds the {role} is unclear."]
    if candidates:
        parts.append(f"It may be {sheet.titles(list(dict.fromkeys(candidates)))}.")
    parts.append("Name its columns with --day, --expert and --value, or give --layout wide if each row is a day.")
    if role == "value" and name is not None and not names_experts(sheet, name):
        parts.append(f"If {sheet.title(name)} tells series apart, keep one, as with {where_option(sheet, name)}.")
        if reading.purpose.combining:
            parts.append(f"Or combine each by itself with --series {sheet.typed(name)}.")
    return " ".join(parts)


def choose_experts(reading: Reading, column: int | None) -> None:
    """Keep the rows of a long or transposed table whose expert, named in `column`, is among those of --columns."""
    sheet, wanted, target = reading.sheet, reading.options.columns, reading.purpose.target
    if wanted is None:
        return
    if reading.purpose.loss and reading.outcomes is None:
        if str(target).isdecimal():
            raise InputError("With --columns, the positions of the experts change. Give the target by its name.")
        wanted = [*wanted, target]
    if column is None:
        names, ids = [""] * len(sheet.values), np.arange(len(sheet.values))
    else:
        coded = sheet.text(column).dictionary_encode()
        names, ids = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        wanted = [str(each) if str(each) in names else each for each in wanted]
    if reading.layout == "transposed":
        wanted += [name for role in TIMING if (name := getattr(reading.options, role)) in names]
    places = picked(names, wanted, "expert")
    reading.unchosen = sorted(set(names) - {names[place] for place in places})
    if len(places) < len(names):
        reading.remark(f"left out {len(names) - len(places):,} of {len(names):,} experts (--columns)")
    reading.sheet = sheet.take(np.flatnonzero(np.isin(ids, places)))


def _add_timing_to_day(reading: Reading, name: int) -> None:
    """A time that is forecast from several origins is several days. One forecaster's own day of issue makes none."""
    sheet, timing = reading.sheet, reading.timing
    needed = [column for role, column in timing.items() if role == "cutoff" or not reading.day]
    for role in ("lead", "issued") if reading.options.repeats is None else ():
        key = [*reading.series, *needed, *reading.day, name]
        apart = role in timing and reading.roles[timing[role]][0] == "timing"
        if apart and count_keys(sheet, [*key, timing[role]]) > count_keys(sheet, key):
            needed.append(timing[role])
    reading.day = [column for column in dict.fromkeys([*needed, *reading.day]) if column not in reading.series]


def _refuse_repeats(reading: Reading, name: int, unused: list[int]) -> None:
    """Say which columns tell the rows of one day and expert apart."""
    sheet, experts = reading.sheet, expert_ids(reading)[0]
    pairs = day_ids(reading)[0] * (experts.max() + 1) + experts
    if not (rows := first_repeat(np.where(experts < 0, -1 - np.arange(len(pairs)), pairs))):
        return
    day = key_text(sheet.take(np.array(rows)), reading.day)[0]
    said = f"{sheet.both(rows)} are both for {sheet.cell(rows[0], name)!r} on day {day!r}."
    count, by_pair = len(np.unique(pairs)), [*reading.series, *reading.day, name]
    keys = [
        c for c in unused[:50] if count_keys(sheet, [c]) <= len(pairs) / 2 and count_keys(sheet, [*by_pair, c]) > count
    ]
    if not keys:
        raise InputError(f"{said} Drop one with --skip-line, or merge such rows with --repeats mean, first or last.")
    times = [column for column in keys if is_time(sheet, column)]
    second = next((column for column in keys if column not in times), keys[0])
    longer = sorted([*reading.day, *(times or [second])], key=lambda c: YEARS.isdisjoint(words_of(sheet.name(c))))
    each = f"combine each by itself with {sheet.flags('series', [second])}, " if reading.purpose.combining else ""
    raise InputError(
        f"{said} Such rows differ in {sheet.titles(keys)}. Keep some, as with {where_option(sheet, second)}, {each}add "
        f"to the day, as with {sheet.flags('day', longer)}, or merge them with --repeats mean, first or last."
    )


def _vet(reading: Reading, name: int, value: int, unused: list[int]) -> None:
    """Leave out the days and the experts that only describe the others."""
    sheet, options = reading.sheet, reading.options
    (days, in_order), (experts, names) = day_ids(reading), expert_ids(reading)
    if in_order and not options.day:
        _refuse_mixed_years(reading, first_rows(days), unused)
    values = np.empty((0, len(names)))  # then only the rules that go by names alone can act
    if not is_scattered(days, experts):
        values = np.full((days.max() + 1, len(names)), np.nan)
        values[days[experts >= 0], experts[experts >= 0]] = sheet.values[experts >= 0, value]
    may_have_summaries = not in_order and not reading.purpose.loss and len(reading.day) == 1
    if len(values) and may_have_summaries and options.settling("layout") is None:
        without_summary_days(reading, sheet.text(reading.day[0]).take(first_rows(days)), values, days)
        values = values[np.unique(days[np.isin(sheet.lines, reading.sheet.lines)])]
    if options.settling("columns") is None and options.settling("index") != []:
        table = Columns(values if len(values) else np.full((1, len(names)), np.nan), names)
        places = list(range(len(names)))
        if reading.one("outcome") is not None and len(values):
            outcomes = np.full(len(values), np.nan)
            np.fmax.at(outcomes, days, sheet.values[:, reading.having("outcome")[0]])
            table = replace(table, outcomes=outcomes)
        elif reading.outcomes is None and reading.purpose.target in names:
            target = places.pop(names.index(reading.purpose.target))
            table = replace(table.take(places), outcomes=table.values[:, target])
        findings = survey(table, rules_for_names(reading.purpose), places)
        for finding in settle(reading, findings, lambda c: f"{names[c]!r:.60}", lambda _: NAME_THE_EXPERTS):
            skip_labelled(reading, [names[column] for column in finding.columns], f"as {finding.what}")


def _refuse_mixed_years(reading: Reading, day_rows: np.ndarray, unused: list[int]) -> None:
    """Sorted by their own numbers, the weeks 1 and 2 of a year would come before the 52nd of the last."""
    sheet, day = reading.sheet, reading.day
    for column in unused:
        if YEARS.intersection(words_of(sheet.name(column))) and not holds_dates(sheet, day[-1]):
            years = sheet.values[day_rows, column]
            if np.isfinite(years).all() and np.ptp(years) and not (is_sorted(years) and years[0] < years[-1]):
                raise InputError(
                    f"Sorted by {sheet.title(day[-1])}, the days go back in {sheet.title(column)}. Give "
                    f"{sheet.flags('day', [column, *day])}, or {sheet.flags('day', day)} alone if that order is right."
                )


def _outcome_name(reading: Reading, names: list[str]) -> str:
    try:
        found = picked(names, [reading.purpose.target], "expert", exact=reading.options.pinned, patterns=False)
    except InputError as error:
        raise InputError(f"The target is neither a column nor a file. {error}") from None
    if len(names) < 2:
        raise InputError("There are outcomes but no forecasts. Add rows for each forecaster, or use --lagged.")
    reading.sheet.notes.append(f"outcomes under {names[found[0]]!r}")
    return names[found[0]]
