"""Runs in words and table cells, the same wherever they are shown."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from expertenv.core import aligned, counted, measure, printable, quantity
from expertenv.results.columns import measured_columns, value_in
from expertenv.results.records import SETTING_COLUMNS, Cell, Failure, Run, place_of
from expertenv.results.summary import main_measure, over_seeds, summary_rows, varying

_FOUND_BY = {"scan": "found by a full scan", "planted": "the planted one"}


def marked(name: str, mark: str, applies: bool) -> str:
    """`name`, with `mark` in brackets if it `applies`, as in "grudge (adaptive)"."""
    return f"{name} ({mark})" if applies else name


def shared_settings(runs: Sequence[Run]) -> dict[str, Any]:
    """The settings that all runs have in common."""
    differing = varying(runs)
    return {name: getattr(runs[0], name) for name in SETTING_COLUMNS if name not in differing}


def headline(runs: Sequence[Run]) -> str:
    """The problem in one line."""
    shared, parts = shared_settings(runs), []
    if "losses" in shared:
        parts.append(marked(shared["losses"], "adaptive", all(run.adaptive for run in runs)))
    if "n_experts" in shared:
        parts.append(counted(shared["n_experts"], "expert"))
    if "horizon" in shared:
        parts.append(counted(shared["horizon"], "day"))
    if "memory" in shared:
        parts.append(counted(shared["memory"], "word") if shared["memory"] else "no budget")
    if runs[0].comparator == "interval":
        parts.append("interval regret")
    if cap := shared.get("queries"):
        parts.append(f"{cap:,} {'query' if cap == 1 else 'queries'} a day")
    return ", ".join([*parts, counted(len({run.seed for run in runs}), "seed")])


def table(runs: Sequence[Run]) -> list[list[str]]:
    """The summary as text. The first row is the header."""
    keys, main = ["agent", *varying(runs)], main_measure(runs)
    errors = ["mae", "rmse"] if any(run.mae is not None for run in runs) else []
    peaks = ["peak_words", "peak_queries"] if any(run.queries for run in runs) else ["peak_words"]
    header = [*keys, main, "95% interval", *map(str.upper, errors), *(name.replace("_", " ") for name in peaks)]
    measured = measured_columns(runs)
    lines = [[*header, "uncapped", "overflows", "seconds", *measured]]
    for row in summary_rows(runs):
        if "losses" in row:
            row["losses"] = marked(row["losses"], "adaptive", row["adaptive"])
        lines.append([*(setting_text(row[key]) for key in keys), *_cells(row, main, errors, peaks)])
        lines[-1] += ["none" if math.isnan(row[name]) else quantity(row[name]) for name in measured]
    return lines


def descriptions(runs: Sequence[Run]) -> list[str]:
    """How the data was read: a line for each source that says."""
    return list(dict.fromkeys(run.description for run in runs if run.description))


def table_notes(runs: Sequence[Run]) -> list[str]:
    """What was left out of the data, not used or doubted."""
    several = len({run.losses for run in runs}) > 1
    notes = dict.fromkeys((run.losses, run.table_notes) for run in runs)
    return [f"{losses}: {line}" if several else line for losses, text in notes for line in (text or "").splitlines()]


def source_doubts(runs: Sequence[Run]) -> list[str]:
    """For each source that was seen to break its contract, the first time."""
    return list({run.losses: run.source_doubt for run in reversed(runs) if run.source_doubt}.values())


def setting_text(value: str | int | None) -> str:
    if value is None:
        return "none"
    return value if isinstance(value, str) else f"{value:,}"


def _cells(row: dict[str, Any], main: str, errors: list[str], peaks: list[str]) -> list[str]:
    low, high = row[f"{main}_low"], row[f"{main}_high"]
    return [
        quantity(row[main]),
        "none" if math.isnan(low) else f"{quantity(low)} to {quantity(high)}",
        *(measure(row[name]) if name in row else "none" for name in errors),
        *(setting_text(row[name]) for name in peaks),
        row.get("exempt_from") or ("yes" if row["uncapped"] else "no"),
        f"{row['overflows']:,}",
        f"{row['seconds']:.3f}",
    ]


def best_experts(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """The best expert of each seed, or the only one if the losses are the same for all."""
    differing, found = varying(runs), {}
    for run in runs:
        if run.comparator == "none":
            continue
        columns = [name for name in differing if name not in ("memory", "queries")]
        if not run.fixed_losses:
            columns.append("seed")
        if run.adaptive or run.comparator == "interval":  # each run has losses, or days, of its own
            columns += ["agent", *differing, "seed"]
        where = {name: getattr(run, name) for name in columns}
        best = {"expert": run.best_expert, "name": run.best_name, "loss": run.best_loss, "comparator": run.comparator}
        found[tuple(where.items())] = where | best
    return list(found.values())


def notes(runs: Sequence[Run]) -> Iterator[str]:
    """Who the best expert is, and what a reader must know to read the table."""
    yield _about_the_best(best_experts(runs))
    yield from table_notes(runs)
    yield from (f"DOUBTFUL: {doubt}" for doubt in source_doubts(runs))
    if partial := [name for name in measured_columns(runs) if any(value_in(run, name) is None for run in runs)]:
        yield f"Some runs were made without {', '.join(partial)}, so their rows have no mean of that."
    if any(run.best_found is not None and math.isnan(run.best_found) for run in runs):
        yield "best_found has no mean where some run never watched the best expert. to_frame() has each run's."
    for losses in dict.fromkeys(run.losses for run in runs if run.adaptive):
        yield (
            f"{losses} is adaptive: it reacts to past plays, so each agent met other losses, and is measured on those "
            "that really occurred."
        )
    if len({run.seed for run in runs}) == 1:
        yield "With one seed there is no interval."
    elif any(run.fixed_losses for run in runs):
        yield "On a fixed table, intervals cover the agents' randomness alone."
    without_budget = [run for run in runs if run.uncapped and run.memory and run.exempt_from != "queries"]
    if without_budget:
        yield "Uncapped agents keep a number for every expert, and ran without the budget."
    if any(run.exempt_from for run in runs):
        yield "The column uncapped names the limits that do not apply to an agent, as it needs all experts."
    if any(run.peak_words <= (run.memory or 0) for run in without_budget):
        yield "With so few experts, a number for each can fit the budget too."
    if any(run.overflows for run in runs):
        yield "An overflow is a time when a limit forced an agent off its algorithm; it voids the proof."
    if len({frozenset(run.seed for run in own) for own in over_seeds(runs).values()}) > 1:
        yield "The rows do not all cover the same seeds. versus() compares two agents on those that they share."


def _about_the_best(bests: list[dict[str, Any]]) -> str:
    if not bests:
        return "No best expert was sought, so the table gives total loss and no regret."
    best, comparators = bests[0], sorted({best["comparator"] for best in bests})
    found_by = " or ".join(_FOUND_BY.get(name, name) for name in comparators)
    if found_by == "interval":
        return "Regret is the largest over any run of days, against the best expert of those days."
    if found_by.startswith("shifting"):
        switches = found_by.partition("=")[2]
        most = "1 switch" if switches == "1" else f"{switches} switches"
        total = f", whose total loss is {best['loss']:,.4f}" if len(bests) == 1 else ""
        return f"Regret is against the best sequence of experts with at most {most}{total}."
    if len(bests) > 1:
        return f"Regret is against the best expert of each loss sequence ({found_by})."
    expert = marked(str(best["expert"]), best["name"], best["name"] != str(best["expert"]))
    return f"Best expert: {expert} with total loss {best['loss']:,.4f}, {found_by}."


def missing_runs(runs: list[Run], failures: list[Failure], cells: list[Cell], seeds: list[int]) -> Iterator[str]:
    """What the table lacks, of all that was asked for."""
    made, asked = Counter(map(place_of, [*runs, *failures])), set(seeds)
    if short := sum(made[place_of(cell)] < len(asked.intersection(cell.get("seeds", asked))) for cell in cells):
        yield f"UNFINISHED: {short} of {len(cells)} rows lack some or all seeds. Run the command again."
    for agent, count in Counter(failure.agent for failure in failures).items():
        first = next(failure for failure in failures if failure.agent == agent)
        yield f"FAILED: {counted(count, 'run')} of {agent}, left out of the table. {first.message}"


def as_object(runs: Sequence[Run], failures: Sequence[Failure]) -> dict[str, Any]:
    """What `--json` prints."""
    content = {"agents": summary_rows(runs), **shared_settings(runs), "best": best_experts(runs)}
    content["failures"] = [failure.fields() for failure in failures]
    if read := descriptions(runs):
        content["description"] = "\n".join(read)
    if notes := table_notes(runs):
        content["table_notes"] = notes
    if doubts := source_doubts(runs):
        content["source_doubts"] = doubts
    return content


def as_text(runs: Sequence[Run], remarks: Sequence[str]) -> str:
    """The headline, the table and the remarks, for a terminal."""
    return "\n".join([printable(headline(runs)), *aligned(table(runs)), *map(printable, remarks)])
