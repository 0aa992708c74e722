"""The class `StressResult`, which presents the worst source that `stress` found."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from expertenv.core import AgentError, format_quantity, printable, shell_command
from expertenv.losses.generated.cycles import Cycles
from expertenv.registry.sources import make_source
from expertenv.results.page import element
from expertenv.results.results import Results
from expertenv.studies.stress.description import describe


@dataclass(eq=False, repr=False)
class StressResult:
    """The worst source that `stress` found for an agent.

    Printing it gives the regret, the command that repeats it, and the `explanation` of the source.

    Attributes
    ----------
    agent
        The agent's label.
    source
        The source, as a spec to pass as `losses=`, with the same sizes.
    results
        The runs on the seeds 0 to 9, of the agent and of `uniform` and `adahedge` beside it.
    trials
        The number of runs that the search made.
    spec
        The agent's spec, or None if it was given as an object.
    failures
        For each source on which the agent failed during the search, the message. These were not counted as finds.
    regret, regret_low, regret_high
        The agent's mean regret in `results`, and the ends of its 95% interval.

    Examples
    --------
    >>> import expertenv
    >>> found = expertenv.stress("uniform", n_experts=20, horizon=200, trials=20, jobs=1)
    >>> found.source.startswith("cycles:"), found.regret_low <= found.regret <= found.regret_high
    (True, True)
    """

    agent: str
    source: str
    results: Results
    trials: int
    failures: dict[str, str]
    spec: str | None

    def __post_init__(self) -> None:
        rows = [row for row in self.results.summary_rows() if row["agent"] == self.agent]
        if not rows:
            raise AgentError(f"On {self.source}: {self.results.failures[0].message}")
        self.regret = rows[0]["regret"]
        self.regret_low = rows[0]["regret_low"]
        self.regret_high = rows[0]["regret_high"]

    @property
    def explanation(self) -> str:
        """A sentence or two on who wins in which phase of the source, and by how much in expected loss."""
        cell = self.results.cells[0]
        source = make_source(self.source, cell["n_experts"], cell["horizon"])
        return describe(cast(Cycles, source))

    def __repr__(self) -> str:
        lines = [
            f"The worst source found for {self.agent} in {self.trials:,} trials gives it a regret of "
            f"{format_quantity(self.regret)} on fresh seeds. To repeat that:",
            self._repeat_command(),
            self.explanation,
        ]
        if self.failures:
            spec, message = min(self.failures.items())
            lines.append(f"FAILED on {len(self.failures):,} other sources, such as {spec}. {message}")
        lines = [printable(line) for line in lines]
        return "\n".join([*lines, repr(self.results)])

    def _repeat_command(self) -> str:
        """Return the shell command that repeats the runs on fresh seeds, or a Python call if the agent has no spec."""
        cell = self.results.cells[0]
        sizes = {name: cell[name] for name in ("n_experts", "horizon", "memory", "queries") if cell[name]}
        if self.spec is None:
            arguments = [f"{name}={value}" for name, value in sizes.items()]
            if cell["advice"]:
                arguments.append("advice=True")
            return f"expertenv.compare(your_agent, {self.source!r}, {', '.join(arguments)})"
        options = [f"--{name.replace('_', '-')}={value}" for name, value in sizes.items()]
        if cell["advice"]:
            options.append("--advice")
        return shell_command(["expertenv", "compare", "--agent", self.spec, "--losses", self.source, *options])

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report of the runs as `Results.report` does, with the `explanation` and the command."""
        from expertenv.results.report import write_report  # Imported late, because matplotlib is slow to import.

        return write_report(
            Path(folder),
            runs=self.results.runs,
            agents=[cell["agent"] for cell in self.results.cells],
            summary_html=element("p", self.explanation) + self.results._repr_html_(),
            versions=self.results.versions,
            command=self._repeat_command(),
        )
