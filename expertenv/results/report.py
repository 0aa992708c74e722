"""The report of a comparison: a CSV file, the figures, and an HTML page that shows them all."""

from pathlib import Path

from expertenv.results import wording
from expertenv.results.charts import CHARTS, MAX_PANELS
from expertenv.results.csv_files import write_csv
from expertenv.results.page import element, image_element, table, write_page
from expertenv.results.records import Run
from expertenv.results.summary import group_by, main_measure, summary_rows, varying_settings

_MAX_BEST_EXPERTS_SHOWN = 20


def write_report(
    folder: Path, runs: list[Run], agents: list[str], summary_html: str, versions: dict[str, str], command: str | None
) -> Path:
    """Write `summary.csv`, the figures and `report.html` into `folder`. Returns the path of the page."""
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / "summary.csv", summary_rows(runs))

    parts = [element("h1", "Comparison of agents"), summary_html]
    parts.extend(_best_experts_section(runs))
    for chart_name in _choose_charts(runs):
        parts.extend(_figure_section(chart_name, runs, agents, folder))
    descriptions = wording.descriptions(runs)
    if descriptions:
        parts.append(element("h2", "How the data was read"))
        parts.extend(element("p", line) for line in descriptions)
    return write_page(folder / "report.html", parts, versions, command)


def _best_experts_section(runs: list[Run]) -> list[str]:
    """The HTML of a table of the best experts, if there are several. The summary's notes name a single one."""
    bests = wording.best_experts(runs)
    if len(bests) <= 1 or bests[0]["comparator"].startswith("shifting"):
        return []

    shown = bests[:_MAX_BEST_EXPERTS_SHOWN]
    for best in shown:
        best["loss"] = f"{best['loss']:,.4f}".rstrip("0").rstrip(".")
    # The entries may have different columns. The entry with the most columns decides their order.
    widest_first = sorted(shown, key=len, reverse=True)
    columns = list(dict.fromkeys(name for best in widest_first for name in best))
    if all(best["name"] == str(best["expert"]) for best in shown):
        columns.remove("name")
    rows = [[str(best.get(name, "any")) for name in columns] for best in shown]

    caption = f"The best experts ({len(shown)} of {len(bests)})"
    if any(run.adaptive for run in runs):
        caption += ". On adaptive losses each agent has its own"
    return ["<details>" + element("summary", caption), table(columns, rows) + "</details>"]


def _choose_charts(runs: list[Run]) -> list[str]:
    """The keys in `CHARTS` of the figures that are worth showing for these runs."""
    varying = varying_settings(runs)
    names = ["regret", "words"]
    if "memory" in varying:
        names.append("memory")
    if "queries" in varying and all(run.peak_queries for run in runs):
        names.append("queries")
    return names


def _figure_section(chart_name: str, runs: list[Run], agents: list[str], folder: Path) -> list[str]:
    """Draw one chart, save it in `folder`, and return its HTML under a heading."""
    chart = CHARTS[chart_name]
    title = chart.heading.format(measure=main_measure(runs).capitalize())
    parts = [element("h2", title)]
    panels = list(group_by(runs, chart.panel_columns).values())
    if len(panels) > MAX_PANELS:
        parts.append(element("p", f"The first {MAX_PANELS} of {len(panels)} settings. The table has them all."))
    shown_runs = [run for panel in panels[:MAX_PANELS] for run in panel]
    figure = chart.plot(shown_runs, agents)
    parts.append(image_element(figure, title, folder / f"{chart_name}.png"))
    return parts
