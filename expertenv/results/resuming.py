"""Deciding whether new runs may be added to a results folder, by comparing their cells with the stored ones.

A cell is the record of one agent on one setting.

A fingerprint is a digest of an agent's or a source's own code, data and parameters. A behaviour is a digest of what a
built-in agent or source does on a small test problem, so it stays the same when only the code is rewritten.

A cell has a basic fingerprint and a full one of its agent, its source and each metric. The full ones are compared.
Releases up to 0.3.0 stored none, and overlooked some content, such as the layers of a torch network. A cell of theirs
is checked by its basic fingerprints, and the user is told if those overlook something.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from expertenv.results.records import Cell

BEHAVIOUR_OF_0_1 = {
    "adahedge": "3c5d397aa4ce702b", "anytime": "c9553d92d0dd4d86", "bootstrapped": "30b8e126aaeee26d",
    "greedy-slots": "353f11a7b77a3d5c", "guarded": "4ce56108c130abe5", "hierarchical": "15095dabf85c6750",
    "majority": "ac121e521542a4bb", "mwu": "f68cb041d5e5087d", "peng-zhang": "2b4386d9f14d786a",
    "racing": "8f3a38edc3b0188f", "uniform": "b5e59b9fbeaaf267", "binary": "4e0ca7fe55e98a3a",
    "decoy": "47b54d9de0d185df", "late": "cecfca73b6c63ad2", "needle": "10c307d1e146fecc",
    "seesaw": "9ffe3316c2fc2174", "spread": "c9e81c206b56f51f", "switching": "90f6c86464b739d5",
    "data": "84e21384df247949",
}  # fmt: skip
"""The behaviours of the built-in agents and sources of release 0.1.0, whose folders do not record any."""

_FINGERPRINT_FIELDS = ("agent_fingerprint", "source_fingerprint")


class _Subject(NamedTuple):
    """Something in a cell that has fingerprints: its agent, its source or one of its metrics."""

    role: str
    """Its key in the cell's "full_fingerprints" and "unread": "agent", "source" or "metric:NAME"."""
    name: str
    """What a message calls it."""
    identity: Any
    """Equal in the cells that must agree on its fingerprint."""
    basic: str
    full: str | None


def _subjects(cell: Cell) -> Iterator[_Subject]:
    full = cell.get("full_fingerprints", {})
    yield _Subject("agent", f"the agent {cell['agent']}", cell["agent"], cell["agent_fingerprint"], full.get("agent"))
    yield _Subject(
        "source", f"the source {cell['losses']}", _problem(cell), cell["source_fingerprint"], full.get("source")
    )
    for name, basic in cell.get("metrics", {}).items():
        role = f"metric:{name}"
        yield _Subject(role, f"the metric {name!r}", (role,), basic, full.get(role))


def upgrade_fingerprints(stored: Sequence[Cell], new: Sequence[Cell]) -> tuple[list[Cell], list[Cell]]:
    """Copy both lists of cells, and convert their old-format fingerprints to the present format where possible.

    A cell in the present format also records its old-format fingerprints, as `former_agent_fingerprint` and
    `former_source_fingerprint`. An old fingerprint can be converted if some cell in either list records it there.
    """
    present_by_former = {}
    for cell in (*stored, *new):
        for name in _FINGERPRINT_FIELDS:
            present_by_former[cell.get(f"former_{name}")] = cell[name]

    def upgrade(cell: Cell) -> Cell:
        upgraded = dict(cell)
        for name in _FINGERPRINT_FIELDS:
            if f"former_{name}" not in cell:
                upgraded[name] = present_by_former.get(cell[name], cell[name])
        return upgraded

    return [upgrade(cell) for cell in stored], [upgrade(cell) for cell in new]


def add_full_fingerprints(cells: Sequence[Cell], others: Sequence[Cell]) -> list[Cell]:
    """Copy `cells`, and fill in each full fingerprint that they lack from a cell with the same basic fingerprint.

    That cell is one of `cells` if possible, and otherwise one of `others`.
    """
    full_by_basic = {}
    for cell in (*others, *cells):
        for subject in _subjects(cell):
            if subject.full is not None:
                full_by_basic[subject.identity, subject.basic] = subject.full

    completed = []
    for cell in cells:
        full = dict(cell.get("full_fingerprints", {}))
        for subject in _subjects(cell):
            if subject.full is None and (subject.identity, subject.basic) in full_by_basic:
                full[subject.role] = full_by_basic[subject.identity, subject.basic]
        completed.append(cell | {"full_fingerprints": full})
    return completed


def fingerprints_without_full(cells: Sequence[Cell]) -> set[str]:
    """The fingerprints that releases up to 0.3.0 wrote in these cells."""
    return {subject.basic for cell in cells for subject in _subjects(cell) if subject.full is None}


def unread_warnings(cells: Sequence[Cell]) -> list[str]:
    """A warning for each agent, source and metric that holds something which its fingerprint could not read."""
    messages = []
    for cell in cells:
        for subject in _subjects(cell):
            unread = cell.get("unread", {}).get(subject.role)
            if unread:
                messages.append(
                    f"The fingerprint of {subject.name} cannot read {', '.join(unread)}. If that content changes, the "
                    "results folder will not notice, and will reuse its runs. Keep the content in arrays or lists, or "
                    "start afresh with --overwrite (overwrite=True) after a change."
                )
    return list(dict.fromkeys(messages))


def unchecked_warnings(stored: Sequence[Cell], new: Sequence[Cell]) -> list[str]:
    """A warning for each agent, source and metric that is compared by a basic fingerprint which overlooks content."""
    stored_subjects = [subject for cell in stored for subject in _subjects(cell)]
    new_subjects = [subject for cell in new for subject in _subjects(cell)]
    in_both = {subject.identity for subject in stored_subjects} & {subject.identity for subject in new_subjects}
    subjects = [subject for subject in (*stored_subjects, *new_subjects) if subject.identity in in_both]
    without_full = {subject.identity for subject in subjects if subject.full is None}

    messages = []
    for subject in subjects:
        if subject.identity in without_full and subject.full not in (None, subject.basic):
            messages.append(
                f"Some runs of {subject.name} were stored by expertenv 0.3.0 or earlier, whose fingerprint could not "
                "see all of it, such as the layers of a torch network or the items of a numba container. They are "
                "kept. If you have changed such a part since, start afresh with --overwrite (overwrite=True)."
            )
    return list(dict.fromkeys(messages))


def find_conflict(stored: Sequence[Cell], new: Sequence[Cell]) -> str | None:
    """The first reason why the `new` cells cannot join the `stored` ones, or None if they can.

    Adding agents, sources, sizes and budgets is no conflict. A reason completes "Cannot add to the folder: ...".
    """
    if not stored:
        return None
    stored = add_full_fingerprints(stored, new)
    new = add_full_fingerprints(new, stored)
    return next(_conflicts(list(map(_with_best_fingerprints, stored)), list(map(_with_best_fingerprints, new))), None)


def _with_best_fingerprints(cell: Cell) -> Cell:
    """Copy a cell, with the full fingerprints that it has in the place of the basic ones."""
    best = {subject.role: subject.basic for subject in _subjects(cell)} | cell["full_fingerprints"]
    metrics = {name: best[f"metric:{name}"] for name in cell.get("metrics", {})}
    return cell | {"agent_fingerprint": best["agent"], "source_fingerprint": best["source"], "metrics": metrics}


def _conflicts(stored: Sequence[Cell], new: Sequence[Cell]) -> Iterator[str]:
    stored_by_agent = {cell["agent"]: cell for cell in stored}
    stored_by_losses = {cell["losses"]: cell for cell in stored}
    stored_by_problem = {_problem(cell): cell for cell in stored}
    stored_metrics: dict[str, str] = {}
    for cell in stored:
        stored_metrics.update(cell.get("metrics", {}))
    # A source's fingerprint may change with its size. So a new size is accepted only if the same label is also run
    # at a stored size, where the fingerprints can be compared.
    stored_source_fingerprints = {cell["source_fingerprint"] for cell in stored}
    verified_losses = {cell["losses"] for cell in new if cell["source_fingerprint"] in stored_source_fingerprints}

    for cell in new:
        # If the folder has no counterpart, the cell is compared with itself, which finds no conflict.
        same_agent = stored_by_agent.get(cell["agent"], cell)
        same_losses = stored_by_losses.get(cell["losses"], cell)
        same_problem = stored_by_problem.get(_problem(cell), cell)

        for name, digest in cell.get("metrics", {}).items():
            if name in stored_metrics and stored_metrics[name] != digest:
                yield f"the code of the metric {name!r} has changed. Under another name it can be added"
        yield from _option_conflict("advice", same_agent, cell)
        yield from _option_conflict("reveal_horizon", stored[0], cell)
        yield from _option_conflict("comparator", stored[0], cell)
        if cell["agent_fingerprint"] != same_agent["agent_fingerprint"]:
            yield f"the code or the parameters of {cell['agent']} have changed"
        if cell["source_fingerprint"] != same_problem["source_fingerprint"]:
            yield f"the data or the code of {cell['losses']} has changed, or is read another way"
        if cell["losses"] in stored_by_losses and cell["losses"] not in verified_losses:
            yield (
                f"it holds runs of {cell['losses']} with n_experts = {same_losses['n_experts']} and "
                f"horizon = {same_losses['horizon']}. To add other sizes, sweep over those too, which shows that the "
                "source is still the same"
            )
        yield from _behaviour_conflicts("agent_behaviour", same_agent, cell)
        yield from _behaviour_conflicts("source_behaviour", same_losses, cell)

    # The loop compares `advice` agent by agent, which says nothing about agents that are new to the folder.
    stored_advice = {cell["advice"] for cell in stored}
    new_advice = {cell["advice"] for cell in new}
    if new_advice.isdisjoint(stored_advice):
        yield from _option_conflict("advice", stored[0], new[0])


def _option_conflict(name: str, stored: Cell, new: Cell) -> Iterator[str]:
    if new[name] != stored[name]:
        yield f"it holds runs with {name} = {stored[name]}, not {new[name]}"


def _behaviour_conflicts(field: str, stored: Cell, new: Cell) -> Iterator[str]:
    stored_behaviours = stored.get(field, BEHAVIOUR_OF_0_1)
    for name, digest in new.get(field, {}).items():
        if name in stored_behaviours and stored_behaviours[name] != digest:
            if "." in name:  # the module of a reference agent, whose digest covers its code as well
                yield f"the code of {name} has changed"
            else:
                yield f"the code of the built-in {name} has changed, and it no longer behaves as it did"


def _problem(cell: Cell) -> tuple[str, int, int]:
    """The label of a cell's source, and its sizes."""
    return cell["losses"], cell["n_experts"], cell["horizon"]
