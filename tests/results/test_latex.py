"""The arguments `columns`, `across` and `labels` of `Results.to_latex`, on tables whose regrets are known."""

from dataclasses import replace

import numpy as np
import pytest

import expertenv
from expertenv import vary


class Fixed(expertenv.Agent):
    def __init__(self, expert=3):
        self.expert = expert

    def reset(self, task, rng):
        pass

    def query(self):
        return [self.expert]

    def play(self, advice=None):
        return self.expert

    def update(self, losses):
        pass


def ramp(horizon=16, step=1 / 16):
    """Expert i loses i steps a day."""
    return expertenv.Table(np.tile(step * np.arange(4), (horizon, 1)))


def rows(text):
    """The cells of each row of a table, headings included."""
    return [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if line.endswith(r" \\")]


@pytest.fixture(scope="module")
def grid():
    agents = [vary(Fixed, expert=[1, 2]), Fixed]
    return expertenv.sweep(agents, vary(ramp, step=[1 / 16, 1 / 4]), horizon=[16, 32], seeds=1)


def test_columns_come_in_the_order_given(grid):
    text = grid.where(horizon=16, step=1 / 4).to_latex(columns=["peak_words", "regret", "seeds"], quantiles=0.5)
    assert rows(text)[:2] == [
        ["agent", "peak words", "regret", r"95\% interval", "seeds", r"regret\_q50"],
        ["Fixed:expert=1", "1", r"\textbf{4.00}", "--", "1", "4.00"],
    ]


def test_several_columns_are_grouped_under_each_source_and_labels_stay_text(grid):
    labels = {"Fixed:expert=1": "A & B_1", "ramp:step=0.25": "$teep", "peak_words": "100%"}
    text = grid.where(horizon=16).to_latex(columns=["regret", "peak_words"], across="losses", labels=labels)
    assert text.splitlines()[1:12] == [
        r"\begin{tabular}{lrrrr}",
        r"\toprule",
        r" & \multicolumn{2}{c}{ramp:step=0.0625} & \multicolumn{2}{c}{\$teep} \\",
        r"\cmidrule(lr){2-3} \cmidrule(lr){4-5}",
        r"agent & regret (95\% interval) & 100\% & regret (95\% interval) & 100\% \\",
        r"\midrule",
        r"A \& B\_1 & \textbf{1.00} & 1 & \textbf{4.00} & 1 \\",
        r"Fixed:expert=2 & 2.00 & 1 & 8.00 & 1 \\",
        r"Fixed & 3.00 & 1 & 12.0 & 1 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_other_settings_get_blocks_and_an_agent_without_the_parameter_a_column(grid):
    assert rows(grid.where(step=1 / 4).to_latex(across="expert"))[1:] == [
        ["horizon", "agent", "expert = 1", "expert = 2", "expert not varied"],
        ["16", "Fixed", r"\textbf{4.00}", "8.00", "12.0"],
        ["32", "Fixed", r"\textbf{8.00}", "16.0", "24.0"],
    ]


@pytest.mark.parametrize("across", ["losses", "horizon", "memory", "expert", "step"])
def test_every_mean_appears_once(grid, across):
    text = grid.to_latex(across=across, columns="loss")
    cells = [cell for row in rows(text)[2:] for cell in row if cell[:1].isdigit() and "." in cell]
    assert sorted(map(float, cells)) == sorted(run.loss for run in grid.runs)


def test_a_missing_cell_has_a_dash_and_a_comment(grid):
    text = expertenv.Results(grid.where(step=1 / 4).runs[1:]).to_latex(across="horizon")
    assert ["Fixed:expert=1", "--", r"\textbf{8.00}"] in rows(text)
    assert "% A dash stands where an agent has no finished run" in text


def test_sources_with_sizes_of_their_own_share_the_rows():
    text = expertenv.sweep(Fixed, {"short": ramp(16), "long": ramp(32)}, seeds=1).to_latex(across="losses")
    assert rows(text)[1:] == [["agent", "short", "long"], ["Fixed", r"\textbf{3.00}", r"\textbf{6.00}"]]
    assert "% short: horizon = 16\n% long: horizon = 32\n" in text


def test_only_students_interval_is_written_with_plus_or_minus(grid):
    # The intervals of 0, 0, 0 and 4 are worked out in test_intervals.py.
    runs = [replace(grid.runs[0], seed=seed, regret=regret) for seed, regret in enumerate([0.0, 0.0, 0.0, 4.0])]
    results = expertenv.Results(runs)
    assert rows(results.to_latex(across="losses"))[2][1] == r"\textbf{1.00} {\scriptsize ($-$2.18 to 7.99)}"
    assert rows(results.to_latex(across="losses", ci="student"))[2][1] == r"\textbf{1.00} {\scriptsize $\pm$ 3.18}"
    assert rows(results.to_latex(ci="student"))[1][2] == "$-$2.18 to 4.18"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": ["regrets"]}, "Did you mean 'regret'.*peak_words"),
        ({"columns": []}, "empty"),
        ({"across": "seed"}, "Choose from: losses, n_experts, horizon, memory, queries, expert, step"),
        ({"labels": {"Fixed:expert=5": "x"}}, "Choose from: Fixed:expert=1, Fixed:expert=2, Fixed, "),
        ({"labels": {"Fixed:expert=1": "x"}, "across": "expert"}, "Choose from: Fixed, "),
        ({"labels": ["x"]}, "give a dict"),
        ({"ci": "t"}, "Choose from: hall, student"),
    ],
)
def test_unknown_names_are_refused_and_no_file_is_written(grid, tmp_path, arguments, message):
    with pytest.raises(expertenv.InputError, match=message):
        grid.to_latex(tmp_path / "table.tex", **arguments)
    assert not (tmp_path / "table.tex").exists()
