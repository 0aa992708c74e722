"""Running the rules on columns of numbers, and what their findings do to a plan."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import some
from expertenv.data.tables.plan.companions import named_bounds, quantiles, spreads, unnamed_bounds
from expertenv.data.tables.plan.counters import named_keys, unnamed_keys
from expertenv.data.tables.plan.features import fixed_values, flags, scores
from expertenv.data.tables.plan.finding import ENDS, Columns, Finding
from expertenv.data.tables.plan.metrics import named_metrics, other_scales
from expertenv.data.tables.plan.second_outcomes import second_outcomes
from expertenv.data.tables.plan.summaries import summaries
from expertenv.data.tables.plan.tools import named_quantiles
from expertenv.data.tables.reading import Purpose, Reading

Rule = Callable[[Columns], Iterable[Finding]]

RULES_FOR_DAYS: list[Rule] = [named_bounds, named_keys, spreads, summaries, named_metrics]
"""For the columns of a transposed table. Days may differ in scale, and a few experts make patterns by chance."""


def rules_for_columns(purpose: Purpose) -> list[Rule]:
    """For a wide table. A mean of forecasts is a fair forecaster, and so is a quantile under the pinball loss."""
    if purpose.loss is None:
        clipped = purpose.scale not in (None, "range")
        return [*RULES_FOR_DAYS, flags, unnamed_keys, partial(other_scales, clipped=clipped)]
    rules: list[Rule] = [partial(named_quantiles, wanted=purpose.quantile), named_bounds, named_keys, scores]
    rules += [spreads, flags, unnamed_keys]
    if purpose.loss != "pinball":
        rules += [quantiles, unnamed_bounds]
    if purpose.loss != "zero-one":  # a good classifier equals most outcomes
        rules.append(second_outcomes)
    return [*rules, partial(other_scales, clipped=False), fixed_values]


def rules_for_names(purpose: Purpose) -> list[Rule]:
    """For the experts of a long or transposed table. No counter or flag is written as one."""
    if purpose.loss is None:
        return [named_bounds, spreads, summaries, named_metrics]
    rules: list[Rule] = [partial(named_quantiles, wanted=purpose.quantile), named_bounds, spreads]
    return rules if purpose.loss == "zero-one" else [*rules, second_outcomes]


def survey(table: Columns, rules: list[Rule], places: list[int]) -> list[Finding]:
    """What the rules find, by the columns' `places`. Each rule sees only the columns that those before it left."""
    findings = []
    with np.errstate(all="ignore"):
        for rule in rules:
            found = [finding for finding in rule(table) if finding.columns] if len(places) > 1 else []
            gone = {column for finding in found for column in finding.columns}
            if 0 < len(gone) < len(places):
                findings += [replace(finding, columns=[places[c] for c in finding.columns]) for finding in found]
                kept = [column for column in range(len(places)) if column not in gone]
                table, places = table.take(kept), [places[column] for column in kept]
    return findings


def grouped(findings: list[Finding]) -> list[Finding]:
    """One finding for each kind."""
    kinds: dict[tuple, list[int]] = {}
    for finding in findings:
        kinds.setdefault((finding.what, finding.verdict), []).extend(finding.columns)
    return [Finding(columns, *kind) for kind, columns in kinds.items()]


def settle(
    reading: Reading, findings: list[Finding], title: Callable[[int], str], fix: Callable[..., str]
) -> list[Finding]:
    """Raise the refusals, record the doubts, and return the findings that leave columns out."""
    if reading.options.pinned:  # the roles are fixed, so a finding can only warn
        findings = [replace(each, verdict="doubt") for each in findings if each.verdict in ("doubt", "refuse")]
    asides = []
    for finding in grouped(findings):
        titles = some([title(column) for column in finding.columns])
        start = titles[0].upper() + titles[1:]
        if finding.verdict == "refuse":
            raise InputError(f"{start} may be {finding.what}. {fix(finding.columns)}")
        if finding.verdict == "doubt":
            reading.doubts.append(f"{start} may be {finding.what}. {fix(finding.columns)}")
        if finding.verdict == "aside":
            asides.append(finding)
            if may_be_wanted_quantile(reading, finding.what):
                reading.doubts.append(
                    f"{start} are left out, but may forecast the quantile {reading.purpose.quantile}. Name the "
                    "forecasts of that quantile with --columns."
                )
    return asides


def may_be_wanted_quantile(reading: Reading, reason: str) -> bool:
    """Whether columns that were left out for this `reason` may forecast the quantile of the pinball loss."""
    return reason == ENDS and reading.purpose.quantile not in (None, 0.5)


def leave_out(reading: Reading, findings: list[Finding], fix: Callable[..., str]) -> None:
    """Apply findings about the sheet's columns. A doubt changes no role."""
    for finding in settle(reading, findings, reading.sheet.title, fix):
        reading.assign(finding.columns, "ignored", finding.what)
        reading.remark(f"left out {reading.sheet.titles(finding.columns)} as {finding.what}")


def keep_the_rest(reading: Reading, role: str, findings: list[Finding]) -> None:
    """Give `role` to each column that is still free."""
    doubted = {c: f"numbers, but may be {each.what}" for each in findings for c in each.columns}
    for column in reading.free:
        reading.assign([column], role, doubted.get(column, "numbers"))
