"""Run the rules that look for columns of numbers that are not experts, and apply their findings to a plan.

A rule is a function from `Columns` to `Finding`s, and the rules themselves are in the neighbouring modules. This
module chooses the rules for each kind of table, runs them in order, acts on each finding's verdict, and gives a role
to the columns that remain.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import list_first_few
from expertenv.data.tables.plan.companions import named_bounds, quantiles, spreads, unnamed_bounds
from expertenv.data.tables.plan.counters import named_keys, unnamed_keys
from expertenv.data.tables.plan.features import computed_from_outcomes, fixed_values, flags
from expertenv.data.tables.plan.finding import INTERVAL_ENDS, Columns, Finding
from expertenv.data.tables.plan.metrics import named_metrics, other_scales
from expertenv.data.tables.plan.second_outcomes import find_second_outcomes
from expertenv.data.tables.plan.summaries import find_summaries
from expertenv.data.tables.plan.tools import find_named_quantiles
from expertenv.data.tables.reading import Purpose, Reading

Rule = Callable[[Columns], Iterable[Finding]]
Advice = Callable[[list[int]], str]
"""A function from the columns of a finding to the sentences that tell the user which options to give."""

RULES_FOR_DAYS: list[Rule] = [named_bounds, named_keys, spreads, find_summaries, named_metrics]
"""The rules for the columns of a transposed table, which are days.

The rules that go by numbers alone are absent, because days may differ in scale, and a column with only a few experts
in it makes patterns by chance.
"""


def rules_for_columns(purpose: Purpose) -> list[Rule]:
    """The rules for the columns of a wide table, in the order in which they run."""
    holds_losses = purpose.loss is None
    if holds_losses:
        clipped = purpose.scale not in (None, "range")
        return [*RULES_FOR_DAYS, flags, unnamed_keys, partial(other_scales, clipped=clipped)]

    # Summaries are not looked for among forecasts, because a mean of forecasts is a fair forecaster.
    rules: list[Rule] = [
        partial(find_named_quantiles, wanted=purpose.quantile),
        named_bounds,
        named_keys,
        computed_from_outcomes,
        spreads,
        flags,
        unnamed_keys,
    ]
    if purpose.loss != "pinball":  # under the pinball loss, a quantile is a fair forecaster too
        rules += [quantiles, unnamed_bounds]
    if purpose.loss != "zero-one":  # a good classifier equals most outcomes
        rules.append(find_second_outcomes)
    rules += [partial(other_scales, clipped=False), fixed_values]
    return rules


def rules_for_names(purpose: Purpose) -> list[Rule]:
    """The rules for the experts of a long or transposed table, which are named in the cells of one column.

    The rules for counters and flags are absent, because such a table does not list those among its experts.
    """
    holds_losses = purpose.loss is None
    if holds_losses:
        return [named_bounds, spreads, find_summaries, named_metrics]
    rules: list[Rule] = [partial(find_named_quantiles, wanted=purpose.quantile), named_bounds, spreads]
    if purpose.loss != "zero-one":  # a good classifier equals most outcomes
        rules.append(find_second_outcomes)
    return rules


def run_rules(table: Columns, rules: list[Rule], places: list[int]) -> list[Finding]:
    """Run `rules` in order, each on the columns that no earlier rule has found, and return their findings.

    `places` gives the caller's index for each column of `table`, and the findings use those indices. A rule that finds
    all the remaining columns is ignored, so at least one column is always left.
    """
    findings = []
    with np.errstate(all="ignore"):
        for rule in rules:
            if len(places) <= 1:
                break
            rule_findings = [finding for finding in rule(table) if finding.columns]
            found_columns = {column for finding in rule_findings for column in finding.columns}
            if not 0 < len(found_columns) < len(places):
                continue
            for finding in rule_findings:
                findings.append(replace(finding, columns=[places[column] for column in finding.columns]))
            remaining = [column for column in range(len(places)) if column not in found_columns]
            table = table.take(remaining)
            places = [places[column] for column in remaining]
    return findings


def merge_findings(findings: list[Finding]) -> list[Finding]:
    """Merge the findings that have the same description and verdict, so that the user gets one message for them."""
    columns_by_kind: dict[tuple, list[int]] = {}
    for finding in findings:
        columns_by_kind.setdefault((finding.what, finding.verdict), []).extend(finding.columns)
    return [Finding(columns, what, verdict) for (what, verdict), columns in columns_by_kind.items()]


def settle_findings(
    reading: Reading, findings: list[Finding], title: Callable[[int], str], fix: Advice
) -> list[Finding]:
    """Raise an error for a refusal, record the doubts, and return the findings whose columns are to be left out.

    `title` names a column in a message, and `fix` gives the advice that ends the message.
    """
    if reading.options.pinned:  # the roles are fixed, so a finding can only warn
        warnings = [finding for finding in findings if finding.verdict in ("doubt", "refuse")]
        findings = [replace(finding, verdict="doubt") for finding in warnings]

    to_leave_out = []
    for finding in merge_findings(findings):
        titles = list_first_few([title(column) for column in finding.columns])
        subject = titles[0].upper() + titles[1:]
        if finding.verdict == "refuse":
            raise InputError(f"{subject} may be {finding.what}. {fix(finding.columns)}")
        if finding.verdict == "doubt":
            reading.doubts.append(f"{subject} may be {finding.what}. {fix(finding.columns)}")
        if finding.verdict == "aside":
            to_leave_out.append(finding)
            if may_be_wanted_quantile(reading, finding.what):
                reading.doubts.append(
                    f"{subject} are left out, but may forecast the quantile {reading.purpose.quantile}. Name the "
                    "forecasts of that quantile with --columns."
                )
    return to_leave_out


def may_be_wanted_quantile(reading: Reading, reason: str) -> bool:
    """Whether columns that were left out for this `reason` may forecast the quantile of the pinball loss."""
    return reason == INTERVAL_ENDS and reading.purpose.quantile not in (None, 0.5)


def apply_findings(reading: Reading, findings: list[Finding], fix: Advice) -> None:
    """Settle findings about the sheet's columns, and ignore the columns that they rule out. A doubt changes no role."""
    for finding in settle_findings(reading, findings, reading.sheet.title, fix):
        reading.assign(finding.columns, "ignored", finding.what)
        reading.remark(f"left out {reading.sheet.titles(finding.columns)} as {finding.what}")


def assign_remaining(reading: Reading, role: str, findings: list[Finding]) -> None:
    """Give `role` to each column that has none yet. If a finding doubts a column, the reason mentions the doubt."""
    reasons = {}
    for finding in findings:
        for column in finding.columns:
            reasons[column] = f"numbers, but may be {finding.what}"
    for column in reading.free:
        reading.assign([column], role, reasons.get(column, "numbers"))
