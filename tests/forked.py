"""Processes that are forked from one which has already imported numba, pandas and us. Each spares a second or two."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["forked"])
TESTS = str(Path(__file__).parent)
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), TESTS]))  # for the server

if "multiprocessing.forkserver" in str(sys.orig_argv):
    import matplotlib.figure  # noqa: F401
    import pandas  # noqa: F401
    import pyarrow.parquet  # noqa: F401

    import expertenv

    expertenv.compare("uniform", horizon=1, seeds=1)


def start(arguments, cwd, variables=None, output=None):
    """A process in a session of its own, which runs a script with its arguments."""
    process = CONTEXT.Process(target=_run, args=(list(map(str, arguments)), cwd, variables or {}, output))
    process.start()
    return process


def script(*arguments, cwd, **variables):
    """As `python script.py arguments`, with more environment variables."""
    with tempfile.TemporaryDirectory() as output:
        (process := start(arguments, cwd, variables, output)).join()
        stdout, stderr = (Path(output, name).read_text() for name in ("1", "2"))
    return subprocess.CompletedProcess(arguments, process.exitcode, stdout, stderr)


def _run(arguments, cwd, variables, output):
    import numba

    os.setsid()
    os.chdir(cwd)
    os.environ.update(variables)
    numba.core.config.reload_config()
    for stream in (1, 2):
        os.dup2(os.open(Path(output, str(stream)) if output else os.devnull, os.O_WRONLY | os.O_CREAT), stream)
    sys.argv, sys.dont_write_bytecode = arguments, True
    sys.path.insert(0, str(cwd))
    runpy.run_path(str(Path(cwd, arguments[0])), run_name="__main__")
