"""Grouping a command's options under headings in its `--help`."""

from typing import Any

from typer.core import TyperCommand


class CommandWithHelpPanels(TyperCommand):
    """A command whose help lists each option under the heading in its `rich_help_panel`.

    Typer heeds `rich_help_panel` only when it formats help with rich. The app uses plain help, which starts sooner and
    never takes [brackets] for markup.
    """

    # The annotations are `Any` because these are click's classes, and later versions of typer have their own copies.
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            entry = parameter.get_help_record(ctx)
            if entry is None:  # The parameter is hidden.
                continue
            heading = getattr(parameter, "rich_help_panel", None)
            if heading is None:
                heading = "Arguments" if parameter.param_type_name == "argument" else "Options"
            sections.setdefault(heading, []).append(entry)
        for heading, entries in sections.items():
            if entries:
                with formatter.section(heading):
                    formatter.write_dl(entries)
