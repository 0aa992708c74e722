"""Imports go one way: source → environment → wrappers → experiment → plots → command line, and agents stay outside."""

import ast
import os
import shutil
from pathlib import Path

from helpers import python

import expertenv

ROOT = Path(__file__).parents[1]
LAYERS = [
    "errors validate arrays text specs user_files plugins kernels ids atomic theory spaces",
    "losses files",
    "agent slots registry memory reach fingerprint state saving",
    "ledger env advice_env",
    "wrappers factories",
    "experiment checks",
    "plots",
    "reproduce rl",
    "api cli __init__ __main__",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_problem_imports_no_agent_and_no_later_layer():
    for path in (ROOT / "expertenv").rglob("*.py"):
        layer, tree = path.relative_to(ROOT / "expertenv").parts[0].removesuffix(".py"), ast.parse(path.read_text())
        on_load = set(imports(tree.body))
        for name in imports(ast.walk(tree)):
            package, _, rest = name.partition(".")
            assert package != "expertagents", path
            target = rest.partition(".")[0]
            # Results hand themselves to a plot when asked to, and a report is made of plots.
            draws = (layer, target) == ("experiment", "plots") and (name not in on_load or path.name == "report.py")
            assert package != "expertenv" or draws or RANK[target] <= RANK[layer], f"{path} imports {name}"


def test_agents_import_public_names_only():
    files = list((ROOT / "agents/expertagents").glob("*.py"))
    used = {name for path in files for name in imports(ast.walk(ast.parse(path.read_text())))}
    assert {name.removeprefix("expertenv.") for name in used if name.startswith("expertenv")} <= set(expertenv.__all__)
    assert "expertenv.Agent" in used


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # Permissions do not stop root, so files stand where the cache folders would go.
    for package in ("expertenv", "agents/expertagents"):
        copy = shutil.copytree(
            ROOT / package, tmp_path / Path(package).name, ignore=shutil.ignore_patterns("__pycache__")
        )
        for folder in {path.parent for path in copy.rglob("*.py")}:
            (folder / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    code = "import expertenv; print(expertenv.__file__, len(expertenv.compare('uniform', horizon=9, seeds=1).runs))"
    done = python("-c", code, cwd=tmp_path, env=env | {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)})
    assert done.stdout.split() == [str(tmp_path / "expertenv/__init__.py"), "1"], done.stderr
    assert not list(tmp_path.rglob("*.nbi"))
