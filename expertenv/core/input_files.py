"""Keeping a command from writing over the files that it reads."""

import os
from collections.abc import Iterable
from pathlib import Path

from expertenv.core.errors import InputError


def refuse_replacing_inputs(inputs: Iterable[str | Path], outputs: Iterable[Path]) -> None:
    """Raise `InputError` if one of `outputs` is one of `inputs`. An input that names no file is passed over.

    Files are compared, not their paths, because macOS and Windows take Forecast.csv and forecast.csv for one file.
    """
    paths = [os.path.expanduser(path) for path in inputs]
    files = [path for path in paths if os.path.isfile(path)]
    for output in outputs:
        if os.path.isfile(output) and any(os.path.samefile(output, file) for file in files):
            raise InputError(f"Writing {str(output)!r} would replace the data itself. Choose another folder.")
