"""The report of a comparison."""

from collections.abc import Iterator
from pathlib import Path

from expertenv.results import wording
from expertenv.results.charts import CHARTS, MAX_PANELS
from expertenv.results.csv_files import write_csv
from expertenv.results.page import element, picture, table, write_page
from expertenv.results.records import Run
from expertenv.results.summary import grouped, main_measure, summary_rows, varying

_MOST_BEST_EXPERTS = 20


def write_report(
    folder: Path, runs: list[Run], agents: list[str], summary: str, versions: dict[str, str], command: str | None
) -> Path:
    """Write `summary.csv`, the figures and `report.html`, which opens with the HTML `summary`. Returns its path."""
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / "summary.csv", summary_rows(runs))
    parts = [element("h1", "Comparison of agents"), summary, *_best_experts(runs), *_figures(runs, agents, folder)]
    if read := wording.descriptions(runs):
        parts += [element("h2", "How the data was read"), *(element("p", line) for line in read)]
    return write_page(folder / "report.html", parts, versions, command)


def _best_experts(runs: list[Run]) -> Iterator[str]:
    """A table of the best experts, if there are several. A single one is named in the summary's notes instead."""
    if len(bests := wording.best_experts(runs)) > 1 and not bests[0]["comparator"].startswith("shifting"):
        shown = [best | {"loss": f"{best['loss']:,.4f}".rstrip("0").rstrip(".")} for best in bests[:_MOST_BEST_EXPERTS]]
        columns = list(dict.fromkeys(name for best in sorted(shown, key=len, reverse=True) for name in best))
        if all(best["name"] == str(best["expert"]) for best in shown):
            columns.remove("name")
        note = ". On adaptive losses each agent has its own" if any(run.adaptive for run in runs) else ""
        yield "<details>" + element("summary", f"The best experts ({len(shown)} of {len(bests)}){note}")
        yield table(columns, ([str(best.get(name, "any")) for name in columns] for best in shown)) + "</details>"


def _figures(runs: list[Run], agents: list[str], folder: Path) -> Iterator[str]:
    names = ["regret", "words"]
    if "memory" in varying(runs):
        names.append("memory")
    if "queries" in varying(runs) and all(run.peak_queries for run in runs):
        names.append("queries")
    for name in names:
        chart = CHARTS[name]
        panels = list(grouped(runs, chart.columns).values())
        title = chart.heading.format(measure=main_measure(runs).capitalize())
        yield element("h2", title)
        if len(panels) > MAX_PANELS:
            yield element("p", f"The first {MAX_PANELS} of {len(panels)} settings. The table has them all.")
        shown = [run for panel in panels[:MAX_PANELS] for run in panel]
        yield picture(chart.plot(shown, agents), title, folder / f"{name}.png")
