"""`make test-versions`: the quick tests on the lowest versions that pyproject.toml allows, and on its newest Python."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
TOOLS = ["hatchling", "hypothesis", "pytest"]
COPY_CODE = ["experiment/test_workers", "experiment/test_cluster", "registry/test_user_files"]
"""Slow tests, but copying code to workers depends on Python's version."""


def lowest():
    """Every dependency at its lower bound, those of the extras `dask` and `rl` too."""
    extras = PROJECT["optional-dependencies"]
    bounds = [*PROJECT["dependencies"], *extras["dask"], *extras["rl"]]
    if unbounded := [bound for bound in bounds if ">=" not in bound]:
        sys.exit(f"Give {unbounded[0]} a lower bound in pyproject.toml.")
    pins = ["-r", "requirements-dev.txt", *(bound.replace(">=", "==") for bound in bounds)]
    return python(listed_pythons()[0]), pins, [["--quick"]]


def newest():
    """The newest libraries, but for torch, whose default build takes gigabytes."""
    runs = [["--quick", "--without-rl"], [f"tests/{name}.py" for name in COPY_CODE]]
    return python(listed_pythons()[-1]), PROJECT["optional-dependencies"]["dask"], runs


def listed_pythons():
    found = re.findall(r"Python :: (3\.\d+)", " ".join(PROJECT["classifiers"]))
    return sorted(found, key=lambda version: int(version[2:]))


def python(version):
    """That version's interpreter: on PATH, among pyenv's, or else installed by micromamba."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"
    for path in filter(None, [shutil.which(f"python{version}"), *sorted(pyenv.glob(f"{version}.*/bin/python"))]):
        if subprocess.run([path, "-c", ""], capture_output=True).returncode == 0:  # a shim may lead nowhere
            return path
    if not shutil.which("micromamba"):
        sys.exit(f"Python {version} was not found. Put python{version}, or micromamba, on PATH.")
    if not (folder := ROOT / f".venv-python{version}").exists():
        subprocess.run(
            ["micromamba", "create", "-qy", "-p", folder, "-c", "conda-forge", f"python={version}"], check=True
        )
    return folder / "bin/python"


def test(name):
    interpreter, requirements, runs = {"lowest": lowest, "newest": newest}[name]()
    venv = ROOT / f".venv-{name}"
    inside, output = [venv / "bin/python", "-m"], ""
    for command in (
        [interpreter, "-m", "venv", venv],
        [*inside, "pip", "install", "--quiet", "--no-compile", "-e", ".", *TOOLS, *requirements],
        *([*inside, "pytest", "-q", "-p", "no:cacheprovider", *options] for options in runs),
    ):
        # Its own cache, or it and the main environment would each throw out the other's machine code.
        variables = os.environ | {"NUMBA_CACHE_DIR": str(venv / "kernels")}
        done = subprocess.run(
            command, cwd=ROOT, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        output += done.stdout
        if done.returncode:
            break
    print(f"The {name} versions {'failed' if done.returncode else 'passed'}.\n{output}", flush=True)
    return done.returncode


if __name__ == "__main__":
    with ThreadPoolExecutor() as side_by_side:
        sys.exit(any(list(side_by_side.map(test, sys.argv[1:] or ["lowest", "newest"]))))
