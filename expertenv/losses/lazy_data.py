"""The only way from the environment and the experiments into `expertenv.data`.

A path or a DataFrame given as `losses=` needs the readers of tables. Each function here imports them when it is called,
so a program that uses generated sources loads neither them nor pandas.
"""

import os
from typing import Any

from expertenv.core import Floats
from expertenv.losses.source import LossSource


def is_data_module(module: str) -> bool:
    """Whether `module` is the name of a module of `expertenv.data`."""
    return module.startswith("expertenv.data.")


def read_file(path: str | os.PathLike[str]) -> LossSource:
    """Read a file of losses with the default options."""
    from expertenv.data.readers import read_losses

    return read_losses(path)


def arrow_to_frame(table: Any) -> Any:
    """Convert a table of polars or Arrow to a DataFrame of pandas."""
    from expertenv.data.tables.cells.frames import as_frame

    return as_frame(table)


def plan_frame(frame: Any, named: bool) -> Any:
    """Check that every column of a DataFrame is an expert, and return its `TablePlan`."""
    from expertenv.data.tables.plan.whole_frame import plan_whole_frame

    return plan_whole_frame(frame, named=named)


def probe_sources(table: Floats) -> list[LossSource]:
    """Make from `table` one source of each kind that users' data can become."""
    from expertenv.data.probe import sources_from

    return sources_from(table)
