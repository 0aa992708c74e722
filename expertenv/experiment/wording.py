"""Results in words and table cells, the same wherever they are shown."""

import math
from typing import Any

from expertenv.experiment.results import SETTING_COLUMNS, Results
from expertenv.text import aligned, printable, quantity


def shared_settings(results: Results) -> dict[str, Any]:
    """The settings that all runs have in common."""
    varying = results.varying()
    return {name: getattr(results.runs[0], name) for name in SETTING_COLUMNS if name not in varying}


def headline(results: Results) -> str:
    """The problem in one line."""
    shared = shared_settings(results)
    forms = {"losses": "{}", "n_experts": "{:,} experts", "horizon": "{:,} days", "memory": "{:,} words"}
    parts = ["no budget" if value is None else forms[name].format(value) for name, value in shared.items()]
    seeds = len({run.seed for run in results.runs})
    return ", ".join([*parts, f"{seeds} seed{'s' * (seeds > 1)}"])


def table(results: Results) -> tuple[list[str], list[list[str]]]:
    """The summary's header and rows, as text."""
    keys = ["agent", *results.varying()]
    header = [*keys, "regret", "95% interval", "peak words", "uncapped", "overflows", "seconds"]
    return header, [[*(_setting(row[key]) for key in keys), *_cells(row)] for row in results.summary_rows()]


def _setting(value: str | int | None) -> str:
    return value if isinstance(value, str) else "none" if value is None else f"{value:,}"


def _cells(row: dict[str, Any]) -> list[str]:
    low, high = row["regret_low"], row["regret_high"]
    return [
        quantity(row["regret"]),
        "none" if math.isnan(low) else f"{quantity(low)} to {quantity(high)}",
        f"{row['peak_words']:,}",
        "yes" if row["uncapped"] else "no",
        f"{row['overflows']:,}",
        f"{row['seconds']:.3f}",
    ]


def best_experts(results: Results) -> list[dict[str, Any]]:
    """The best expert of each seed, or the only one if the losses are the same for all."""
    varying = [name for name in results.varying() if name != "memory"]
    found = {}
    for run in results.runs:
        where = {name: getattr(run, name) for name in varying} | ({} if run.fixed_losses else {"seed": run.seed})
        best = {"expert": run.best_expert, "name": run.best_name, "loss": run.best_loss}
        found[tuple(where.items())] = where | best | {"comparator": run.comparator}
    return list(found.values())


def notes(results: Results) -> list[str]:
    """Who the best expert is, and what a reader must know to read the table."""
    runs, (best, *other_bests) = results.runs, best_experts(results)
    how = {"scan": "found by a full scan", "planted": "the planted one"}
    found_by = " or ".join(how[name] for name in sorted({run.comparator for run in runs}))
    if other_bests:
        lines = [f"Regret is against the best expert of each loss sequence ({found_by})."]
    else:
        named = "" if best["name"] == str(best["expert"]) else f" ({best['name']})"
        lines = [f"Best expert: {best['expert']}{named} with total loss {best['loss']:,.4f}, {found_by}."]
    if len({run.seed for run in runs}) == 1:
        lines.append("With one seed there is no interval.")
    elif any(run.fixed_losses for run in runs):
        lines.append("On a fixed table, intervals cover the agents' randomness alone.")
    if any(run.uncapped and run.memory is not None for run in runs):
        lines.append("Uncapped agents keep a number for every expert, and ran without the budget.")
    if any(run.overflows for run in runs):
        lines.append("An overflow is a time when the budget forced an agent off its algorithm; it voids the proof.")
    return lines


def as_object(results: Results) -> dict[str, Any]:
    """What `--json` prints."""
    return {"agents": results.summary_rows(), **shared_settings(results), "best": best_experts(results)}


def as_text(results: Results) -> str:
    """The headline, the table and the notes, for a terminal."""
    header, rows = table(results)
    return "\n".join([printable(headline(results)), *aligned([header, *rows]), *map(printable, notes(results))])
