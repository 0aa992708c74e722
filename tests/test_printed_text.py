"""What the library prints is ASCII, so that it can go to a file in any encoding, as cp1252 on Windows."""

import ast
from pathlib import Path

import pandas as pd
import pytest
from helpers import cli

import expertenv

ROOT = Path(__file__).parents[1]
DRAWN_OR_PARSED = (
    "results/plots/",
    "studies/reproduce/",
    "data/tables/words.py",
    "data/tables/options.py",
    "data/tables/plan/labels.py",
    "data/tables/cells/encodings.py",
    "data/tables/cells/spelling.py",
)
"""These files spell other characters for figures, or to recognise them in users' tables."""


def test_no_message_in_the_source_has_another_character():
    found = []
    for path in [*(ROOT / "expertenv").rglob("*.py"), *(ROOT / "agents").rglob("*.py")]:
        if any(part in path.as_posix() for part in DRAWN_OR_PARSED):
            continue
        text = path.read_text(encoding="utf-8")
        nodes = list(ast.walk(ast.parse(text)))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
            # A character that is written as an escape is there to be matched, and not to be shown.
            if is_text and not node.value.isascii() and not ast.get_source_segment(text, node).isascii():
                found.append(f"{path.name}:{node.lineno}")
    assert found == []


@pytest.mark.parametrize("command", ["list", "--help", "compare --help", "combine --help", "scorecard --help"])
def test_the_command_line_prints_ascii(command):
    done = cli(*command.split())
    assert done.returncode == 0
    assert done.stdout.isascii()


def test_descriptions_are_ascii():
    frame = pd.DataFrame({"a": ["0.5 ± 0.1", "0.25 ± 0.1"], "b": [0.5, 0.75]})
    source = expertenv.read_losses(frame, higher_is_better=True)
    assert "1 - value" in source.description
    assert source.description.isascii()
    assert expertenv.LaggedForecasters(range(20), lags=2, seasons=3).full_description().isascii()
