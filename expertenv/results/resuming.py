"""Whether new runs belong with those that a folder holds."""

from collections.abc import Iterator, Sequence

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
"""What the built-in agents and sources of release 0.1.0 did. Its folders do not record that."""


def in_present_form(stored: Sequence[Cell], new: Sequence[Cell]) -> tuple[list[Cell], list[Cell]]:
    """Both lists, with each old-format fingerprint replaced by the present one, where some cell records both."""
    names = ("agent_fingerprint", "source_fingerprint")
    present = {cell.get(f"former_{name}"): cell[name] for cell in (*stored, *new) for name in names}

    def renewed(cell: Cell) -> Cell:
        return cell | {name: present.get(cell[name], cell[name]) for name in names if f"former_{name}" not in cell}

    return list(map(renewed, stored)), list(map(renewed, new))


def conflict(stored: Sequence[Cell], new: Sequence[Cell]) -> str | None:
    """Why the `new` cells cannot join the `stored` ones. More agents, sources, sizes and budgets can."""
    return next(_conflicts(stored, new), None) if stored else None


def _conflicts(stored: Sequence[Cell], new: Sequence[Cell]) -> Iterator[str]:
    agents, problems = ({key(cell): cell for cell in stored} for key in (lambda cell: cell["agent"], _problem))
    # A source's fingerprint may change with its size. So a new size is accepted only if the same label is also run
    # at a stored size, where the fingerprints can be compared.
    sources, labels = {cell["source_fingerprint"] for cell in stored}, {cell["losses"]: cell for cell in stored}
    vouched = {cell["losses"] for cell in new if cell["source_fingerprint"] in sources}
    metrics = {name: digest for cell in stored for name, digest in cell.get("metrics", {}).items()}
    for cell in new:
        for name, digest in cell.get("metrics", {}).items():
            if metrics.get(name, digest) != digest:
                yield f"the code of the metric {name!r} has changed. Under another name it can be added"
        same_agent = agents.get(cell["agent"], cell)
        for name, old in (("advice", same_agent), ("reveal_horizon", stored[0]), ("comparator", stored[0])):
            if cell[name] != old[name]:
                yield f"it holds runs with {name} = {old[name]}, not {cell[name]}"
        if cell["agent_fingerprint"] != same_agent["agent_fingerprint"]:
            yield f"the code or the parameters of {cell['agent']} have changed"
        if cell["source_fingerprint"] != problems.get(_problem(cell), cell)["source_fingerprint"]:
            yield f"the data or the code of {cell['losses']} has changed, or is read another way"
        if cell["losses"] in labels.keys() - vouched:
            _, n_experts, horizon = _problem(labels[cell["losses"]])
            yield (
                f"it holds runs of {cell['losses']} with n_experts = {n_experts} and horizon = {horizon}. To add other "
                "sizes, sweep over those too, which shows that the source is still the same"
            )
        for part, old in (("agent_behaviour", same_agent), ("source_behaviour", labels.get(cell["losses"], cell))):
            for name, digest in cell.get(part, {}).items():
                if old.get(part, BEHAVIOUR_OF_0_1).get(name, digest) != digest:
                    yield f"the code of the built-in {name} has changed, and it no longer behaves as it did"
    if {cell["advice"] for cell in new}.isdisjoint(cell["advice"] for cell in stored):
        yield f"it holds runs with advice = {stored[0]['advice']}, not {new[0]['advice']}"


def _problem(cell: Cell) -> tuple[str, int, int]:
    return cell["losses"], cell["n_experts"], cell["horizon"]
