"""A doubt survives pinning, and can be settled afterwards."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from expertenv import TableWarning, combine, read_losses

CASES = Path(__file__).parent / "cases"
LOSSES = pd.DataFrame(np.random.default_rng(0).random((12, 3)).round(3), columns=["ash", "elm", "oak"])


@pytest.mark.parametrize("layout", ["wide", "long", "transposed"])
def test_a_second_outcome_is_doubted_until_it_is_settled(layout):
    frame = pd.read_csv(CASES / "second-outcome.csv")
    table = {
        "wide": frame,
        "long": frame.melt("date", var_name="model"),
        "transposed": frame.set_index("date").T.rename_axis("model").reset_index(),
    }[layout]
    with pytest.warns(TableWarning, match="another record"):
        options = combine(table, "actual_morning").plan.options
    with pytest.warns(TableWarning, match="'actual_evening' may be another record.*without --pinned"):
        doubted = combine(table, **options)
    leave_out = "ignore" if layout == "wide" else "skip_labels"
    without = combine(table, **options | {leave_out: ["actual_evening"]})
    kept = combine(table, **{"columns": "*"} | options | {"pinned": False})
    errors = [round(mix.summary().rmse["combined"], 4) for mix in (doubted, without, kept)]
    assert errors == [1.1438, 1.8859, 1.1438]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ((CASES / "prefixed-dates.csv").read_text(), "may be experts or days"),
        (LOSSES.assign(learning_rate=0.1).to_csv(index=False), "may be a setting"),
        (LOSSES.set_axis([*"abcdefghijk", "Wins"]).to_csv(index_label="task"), "a summary of the others"),
        (LOSSES.set_axis(np.linspace(0.1, 0.9, 12)).to_csv(), "has no name and rises"),
    ],
    ids=["dated headers", "setting", "last day", "unnamed column"],
)
def test_other_doubts_stay_until_the_options_are_given_without_pinned(tmp_path, text, doubt):
    path = tmp_path / "t.csv"
    path.write_text(text)
    with pytest.warns(TableWarning, match=doubt):
        source = read_losses(path)
    with pytest.warns(TableWarning, match=doubt):
        pinned = read_losses(path, **source.plan.options)
    settled = read_losses(path, **{"index": "none"} | source.plan.options | {"pinned": False})
    assert source.values.tolist() == pinned.values.tolist() == settled.values.tolist()
