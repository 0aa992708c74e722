import copy

import numpy as np
import pandas as pd
import pytest
from helpers import Leader, make

import expertenv
from expertenv.losses import scan


class Waves(expertenv.LossSource):
    cells = 0

    def losses(self, key, days, experts):
        self.cells += len(days) * len(experts)
        return np.sin(np.outer(days, experts + 1)) ** 2


def test_a_users_source_gives_the_regret_of_its_table():
    table = Waves(5000, 40).losses(0, range(40), np.arange(5000))
    episode = expertenv.run("hierarchical", make(Waves(5000, 40)), record=True)
    assert episode.loss == pytest.approx(table[np.arange(40), episode.plays].sum())
    assert episode.best_loss == pytest.approx(table.sum(axis=0).min())
    assert (episode.best_expert, episode.comparator) == (table.sum(axis=0).argmin(), "scan")


def test_a_source_is_never_copied():
    source = Waves(3, 4)
    assert copy.deepcopy(source) is make(source).unwrapped.source is source


def test_the_scan_waits_until_asked_for_and_runs_once():
    source = Waves(1000, 50)
    env = make(source)
    episodes = [expertenv.run(Leader, env, record=True) for _ in range(2)]
    # Each run ends by asking again for six losses, in blocks of four, and for up to four experts that it played: on all
    # days at once, and on twelve single days.
    n_played = min(4, len(set(episodes[0].plays)))
    read = 2 * (10 * 50 + 6 * 4 + n_played * (50 + 12))
    assert source.cells == read
    assert episodes[0].regret == episodes[1].regret
    # The scan reads one block, its last day again, and the best expert's losses.
    scanned = 1000 * 50 + 1000 + 50
    assert source.cells == read + scanned
    source.cells = 0
    expertenv.compare([Leader] * 3, source, seeds=1)
    assert source.cells < 2 * 1000 * 50


@pytest.mark.parametrize(("horizon", "comparator"), [(30, "scan"), (10_000, "planted")])
def test_the_planted_expert_is_used_only_where_it_is_safe(horizon, comparator):
    env = make(horizon=horizon)
    episode = expertenv.run("uniform", env)
    assert episode.comparator == comparator
    assert episode.regret == expertenv.regret(env, "scan")


def test_a_long_scan_is_announced_and_an_endless_one_refused(monkeypatch):
    episode = expertenv.run("uniform", env := make(n_experts=10**12, horizon=100))
    with pytest.raises(expertenv.InputError, match=r"1.0e\+14 losses, about .* hours.*'planted'"):
        _ = episode.regret
    assert -30 < expertenv.regret(env, "planted") < 60
    clock = scan.ScanClock(episode.ledger.sequence, n_losses=10**14)
    with pytest.warns(expertenv.SlowScanWarning, match="hours"):
        clock._warn_or_refuse(10_000)


@pytest.mark.parametrize(
    ("fault", "message"),
    [(lambda block: block + 2, "loss 2.0 in row 0, column 7"), (lambda block: block.T, r"shape \(2, 1\)")],
)
def test_a_faulty_source_is_named_and_changes_nothing(fault, message):
    class Faulty(Waves):
        def losses(self, key, days, experts):
            return fault(super().losses(key, days, experts))

    env = make(Faulty(9, 9))
    env.reset()
    with pytest.raises(expertenv.InputError, match=f"Faulty.*{message}"):
        env.step({"observe": [7, 8], "play": 8})
    assert env.unwrapped.ledger.day == 0


@pytest.mark.parametrize("form", ["frame", "csv"])
def test_names_are_kept_and_a_label_column_is_no_expert(form, tmp_path):
    frame = pd.DataFrame({"a, 'b'": [1, 0.5], "NA": [0.25, 0.5]}, index=["00003", "00011"])
    frame.to_csv(tmp_path / "losses.csv")
    episode = expertenv.run("mwu", make(frame if form == "frame" else tmp_path / "losses.csv"))
    assert (episode.best_expert, episode.best_name, episode.best_loss) == (1, "NA", 0.75)


@pytest.mark.parametrize("arrange", [np.asfortranarray, lambda table: table.astype(np.float32), np.ndarray.tolist])
def test_layouts_and_types_give_the_same_run(arrange):
    table = np.random.default_rng(0).integers(5, size=(300, 20)) / 4
    for agent in ("mwu", "hierarchical"):
        assert expertenv.run(agent, make(arrange(table))).loss == expertenv.run(agent, make(table)).loss


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([[0, 0], [0, np.nan]], "row 1, column 1 is nan"),
        ([[0, 1.5]], "row 0, column 1 is 1.5"),
        ([[-0.1]], r"is -0.1.*\[0, 1\]"),
        (np.ma.masked_equal([[0, 1]], 1), "column 1 is nan"),
        (pd.DataFrame({"x": pd.array([0, None], "Int64")}), r"row 1, column 0 \('x'\)"),
        (pd.DataFrame({"day": ["mon"], "x": [0]}), "set_index"),
        ([[0, 1], [0]], "ragged: row 1 has 1"),
        ([], "empty"),
        (pd.DataFrame({"x": []}), "empty"),
        ([0, 1], "two dimensions"),
        ([[0, None]], "Row 0, column 1 holds None"),
        ("missing.csv", "missing.csv"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(expertenv.InputError, match=message):
        make(table)
