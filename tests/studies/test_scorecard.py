import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import Leader, cli

import expertenv
from expertenv.studies.scorecard.trials import TRIALS, verdict

HORIZONS = np.array([10**4, 10**5, 10**6])


def runs_with(regrets):
    pairs = zip(HORIZONS, np.broadcast_to(regrets, 3), strict=True)
    return [
        SimpleNamespace(horizon=days, seed=seed, regret=regret + seed - 1)
        for days, regret in pairs
        for seed in range(3)
    ]


@pytest.mark.parametrize(
    ("trial", "regrets", "exponent", "linear"),
    [
        ("needle", 0.02 * HORIZONS, 1, True),
        ("needle", 9 * HORIZONS**0.7, 0.7, False),
        ("needle", 0.001 * HORIZONS, 1, False),  # below MWU's rate, where chance decides the slope
        ("needle", [-50, -500, -5000], math.nan, False),
        ("needle", [50, 500, 0], math.nan, False),
        ("needle", [-50, 3000, 30_000], math.nan, True),
        ("needle", [-9000, -1000, 90_000], math.nan, True),
        ("needle", 30 * HORIZONS**0.5 - 9000, math.nan, False),
        ("needle", [-50, -50, 190_000], math.nan, True),
        ("small gaps", 190 * HORIZONS**0.5, 0.5, True),
        ("small gaps", 0.1 * HORIZONS, 1, False),
    ],
)
def test_the_rule_on_made_up_regrets(trial, regrets, exponent, linear):
    row = verdict(next(one for one in TRIALS if one.name == trial), runs_with(regrets), [], runs_with(0.2 * HORIZONS))
    assert (row["exponent"], row["linear"]) == (pytest.approx(exponent, nan_ok=True), linear)


@pytest.mark.slow
def test_every_trial_fails_a_random_player_and_no_fixed_expert_fails_adahedge():
    card = expertenv.scorecard("adahedge", quick=True, jobs=1).summary()
    assert card.agent.tolist() == ["adahedge", "uniform"] * len(TRIALS)
    assert card[card.agent == "uniform"].linear.all()
    assert card[card.linear & (card.agent == "adahedge")].trial.tolist() == ["switching"]
    assert set(card[card.adaptive].trial) == {"grudge"}


class Picky(Leader):
    def reset(self, task, rng):
        task.require_words("Picky", 100)
        super().reset(task, rng)


class Broken(Leader):
    def update(self, losses):
        raise KeyError("<b>")


@pytest.mark.slow
def test_refusals_and_failures_are_shown_the_rest_go_on_and_it_resumes(tmp_path):
    agents, how = (
        {"=picky": Picky, "uniform": Broken},
        {"quick": True, "trials": ["few words", "needle"], "out": tmp_path},
    )
    card = expertenv.scorecard(agents, jobs=2, **how)
    rows = card.summary().set_index(["trial", "agent"])
    assert rows.status.tolist() == [
        "finished",
        "failed",
        "finished",
        "finished",
        "refused",
        "failed",
        "finished",
        "finished",
    ]
    assert rows.linear.isna().tolist() == (rows.status != "finished").tolist()
    assert rows.linear["needle", "=picky"]  # the manual's Leader
    assert rows.share_of_uniform["needle", "uniform (2)"] == 1
    assert "least that works is 100" in repr(card)
    again = expertenv.scorecard(agents, jobs=1, **how)
    assert [run.seconds for run in again.results.runs] == [run.seconds for run in card.results.runs]
    assert "refused: =picky" in card.plot().axes[1].get_title("left").replace("\n", " ")
    page = card.report(tmp_path / "alone" / "card.html")
    assert [path.name for path in page.parent.iterdir()] == ["card.html"]
    assert "<b>" not in page.read_text()
    card.report(tmp_path)
    assert "\n'=picky,needle" in (tmp_path / "summary.csv").read_text()


@pytest.mark.slow
def test_the_command(tmp_path):
    done = cli(
        "scorecard",
        "--agent",
        "racing",
        "hierarchical",
        "--quick",
        "--trial=decoy",
        "--jobs=1",
        "--json",
        "--out",
        tmp_path,
    )
    printed = json.loads(done.stdout)
    racing = printed["rows"][0]
    assert (done.returncode, printed["version"], printed["rows"][1]["agent"]) == (0, 1, "hierarchical")
    assert (racing["regret"] < 0, racing["exponent"], racing["linear"]) == (True, None, False)
    assert "expertenv scorecard --agent racing" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"trials": ["neddle"]}, "Did you mean 'needle'"),
        ({"trials": []}, "at least one"),
        ({"quick": "no"}, "true or false"),
    ],
)
def test_bad_arguments(given, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.scorecard("racing", **given)
