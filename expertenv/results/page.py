"""Building HTML for notebooks, and for reports that are one file and need no network.

Users' text must pass through `element`, which escapes it.
"""

import base64
import html
import io
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from expertenv.core import printable
from expertenv.core.atomic_write import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>expertenv report</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; }
table { display: block; overflow-x: auto; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.3rem 0.7rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; white-space: pre-wrap; min-width: 8rem; position: sticky; left: 0;
                                 background: #fff; }
p, pre { white-space: pre-wrap; }
pre { background: #f4f4f4; padding: 0.8rem; }
img { max-width: 100%; }
@media (max-width: 40rem) {
  table { font-size: 0.7rem; }
  th, td { padding: 0.3rem 0.35rem; }
  th:first-child, td:first-child { min-width: 4.5rem; }
  h1::after { content: "Tables scroll sideways."; display: block; font-size: 0.8rem; font-weight: normal; }
}
</style>
"""


def element(tag: str, text: str) -> str:
    """An HTML element that contains `text`, escaped."""
    # The two classes stop a notebook from reading dollar signs as mathematics.
    return f'<{tag} class="tex2jax_ignore mathjax_ignore">{html.escape(printable(text))}</{tag}>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """An HTML table. The text of every cell is escaped."""
    lines = ["<table>", f"<thead>{_table_row('th', header)}</thead>", "<tbody>"]
    lines.extend(_table_row("td", row) for row in rows)
    lines.extend(["</tbody>", "</table>"])
    return "\n".join(lines)


def _table_row(cell_tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(element(cell_tag, cell) for cell in cells) + "</tr>"


def captioned_table(headline: str, lines: Sequence[Sequence[str]], notes: Iterable[str]) -> str:
    """An HTML table, with a headline above it and notes below. The first of `lines` is the header."""
    header, *rows = lines
    parts = [element("p", headline), table(header, rows)]
    parts.extend(element("p", note) for note in notes)
    return "\n".join(parts)


def prepare_report_path(path: str | os.PathLike[str]) -> tuple[Path, bool]:
    """Create the folder for a report at `path`, which names either the HTML file or its folder.

    Returns the path of the HTML file, and whether `path` named that file itself.
    """
    path = Path(path).expanduser()
    names_the_file = path.suffix.lower() in (".html", ".htm")
    page = path if names_the_file else path / "report.html"
    page.parent.mkdir(parents=True, exist_ok=True)
    return page, names_the_file


def write_page(path: Path, parts: Iterable[str], versions: Mapping[str, str], command: str | None) -> Path:
    """Write a page of the HTML `parts`, followed by the `command` that repeats the run and the libraries' versions."""
    body = list(parts)
    if command is not None:
        body.append(element("h2", "To repeat this run"))
        body.append(element("pre", command))
    libraries = ", ".join(f"{name} {version}" for name, version in versions.items())
    body.append(element("p", f"Made with {libraries}"))
    text = _HEAD + "\n".join(body) + "\n</html>\n"
    write_atomically(path, text.encode("utf-8"))
    return path


def image_element(figure: "Figure", title: str, path: Path | None) -> str:
    """An `<img>` element with `figure` embedded as a PNG. The PNG is also written to `path`, unless that is None."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        # The font may lack some letters of a user's label. That is harmless, as the page's table shows every label.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="png", dpi=120)
    if path is not None:
        write_atomically(path, image.getvalue())
    content = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{html.escape(title)}" src="data:image/png;base64,{content}">'
