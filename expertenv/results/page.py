"""HTML for notebooks, and for reports that need no network. Every text passes through `element`, which escapes it."""

import base64
import html
import io
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from expertenv.core import printable
from expertenv.core.atomic_write import write_whole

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
    # A notebook would read dollar signs as mathematics, unless the element's class tells it not to.
    return f'<{tag} class="tex2jax_ignore mathjax_ignore">{html.escape(printable(text))}</{tag}>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(element("th", cell) for cell in header)
    body = "".join(f"<tr>{''.join(element('td', cell) for cell in row)}</tr>\n" for row in rows)
    return f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>"


def captioned_table(headline: str, lines: Sequence[Sequence[str]], notes: Iterable[str]) -> str:
    """A table between its headline and its notes. The first of `lines` is the header."""
    return "\n".join([element("p", headline), table(lines[0], lines[1:]), *(element("p", note) for note in notes)])


def page_at(path: str | os.PathLike[str]) -> tuple[Path, bool]:
    """The HTML file for `path`, which names it or its folder, and whether `path` named the file itself."""
    alone = (path := Path(path).expanduser()).suffix.lower() in (".html", ".htm")
    page = path if alone else path / "report.html"
    page.parent.mkdir(parents=True, exist_ok=True)
    return page, alone


def write_page(path: Path, parts: Iterable[str], versions: Mapping[str, str], command: str | None) -> Path:
    """Write `parts`, which are HTML, then how to repeat the run and what made it."""
    repeat = [] if command is None else [element("h2", "To repeat this run"), element("pre", command)]
    made = element("p", "Made with " + ", ".join(f"{name} {number}" for name, number in versions.items()))
    write_whole(path, (_HEAD + "\n".join([*parts, *repeat, made]) + "\n</html>\n").encode("utf-8"))
    return path


def picture(figure: "Figure", title: str, path: Path | None) -> str:
    """`figure` as an element that holds its own data. It is also written to `path`, if there is one."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the table beside it has the names in full
        figure.savefig(image, format="png", dpi=120)
    if path is not None:
        write_whole(path, image.getvalue())
    content = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{html.escape(title)}" src="data:image/png;base64,{content}">'
