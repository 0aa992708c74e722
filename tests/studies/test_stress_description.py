"""The words in which `stress` explains a source are read back, and compared with the source's losses."""

import pickle
import re

import numpy as np
import pytest
from helpers import TESTS

import expertenv
from expertenv.studies.stress.description import describe
from expertenv.studies.stress.space import DIMENSIONS, spec_at

AMOUNT = r"(about as much|[\d.]+ (?:more|less))"


def as_number(amount):
    if amount == "about as much":
        return 0
    size, direction = amount.split()
    return float(size) if direction == "more" else -float(size)


def split_losses(source, days):
    """Return the hidden expert's losses by day, and the others' by day and expert."""
    losses = source.losses(0, days, np.arange(source.n_experts))
    return losses[:, source.hidden(0)], np.delete(losses, source.hidden(0), axis=1)


@pytest.mark.parametrize("seed", range(40))
def test_what_it_says_of_the_hidden_expert_is_true_of_the_losses(seed):
    # With no noise a loss is its own mean, so one cycle shows every phase.
    spec = re.sub(r"noise=[\d.]+", "noise=0", spec_at(np.random.default_rng(seed).random(DIMENSIONS), 600))
    source = expertenv.make_source(spec, 4000, 600)
    sentence = describe(source).partition(" Among")[0]
    phases = re.findall(rf"{AMOUNT} a day for (\d+) day", sentence)
    cycle_days = sum(int(days) for _, days in phases) if phases else 30
    hidden, others = split_losses(source, range(2 * cycle_days))
    differences = (hidden - others.mean(axis=1)).reshape(2, cycle_days).mean(axis=0)

    start = 0
    for amount, days in phases:
        assert differences[start : start + int(days)] == pytest.approx(as_number(amount), abs=0.03)
        start += int(days)
    assert differences.mean() == pytest.approx(as_number(re.findall(AMOUNT, sentence)[-1]), abs=0.02)


def test_a_noisy_source_with_decoys_jitter_and_means_that_are_cut():
    spec = "cycles:days1=2,hidden1=0.2,crowd1=0.9,decoy1=0.1,days3=1,hidden3=0.6,crowd3=0.5,decoy3=1,share=0.25"
    source = expertenv.make_source(f"{spec},jitter=0.2,redraw=6", 100, 30_000)
    # The jitter takes 0.1 off each mean, but the decoys' 0.1 is cut at 0, which leaves 0.025. So the others' averages
    # are 0.75 · 0.8 + 0.25 · 0.025 = 0.606 and 0.75 · 0.4 + 0.25 · 0.9 = 0.525.
    assert re.sub(r"0\.1[78] less", "0.175 less", describe(source)) == (
        "Against the average of the others, one hidden expert loses 0.41 less a day for 2 days, then 0.075 more a day "
        "for 1 day, and this repeats, so in all it loses 0.25 less a day. Among the others, about 25% are decoys, "
        "drawn afresh every 6 days, which against the hidden expert lose 0.175 less, then 0.3 more a day; each has an "
        "edge of its own of up to 0.2 a day, drawn afresh every 6 days."
    )
    hidden, others = split_losses(source, range(30_000))
    differences = (hidden - others.mean(axis=1)).reshape(-1, 3).mean(axis=0)
    assert differences == pytest.approx([-0.41, -0.41, 0.075], abs=0.015)

    hidden, others = split_losses(expertenv.make_source(f"{spec},jitter=0.2,noise=0", 10_000, 3), range(3))
    is_decoy = others[0] < 0.5
    assert is_decoy.mean() == pytest.approx(0.25, abs=0.015)
    assert others[:, is_decoy].mean(axis=1) - hidden == pytest.approx([-0.175, -0.175, 0.3], abs=0.005)
    assert np.ptp(others[2, ~is_decoy]) == pytest.approx(0.2, abs=0.005)


def test_a_swing():
    source = expertenv.make_source("cycles:swing=0.2,noise=0", 50, 10)
    assert describe(source).endswith(
        "throughout. Among the others, two halves lead each other on alternate days, by up to 0.4."
    )
    _, others = split_losses(source, range(2))
    assert np.abs(others[0] - others[1]) == pytest.approx(0.4)
    assert np.ptp(others[0]) == pytest.approx(0.4)


def test_periods_lengthen_from_the_day_that_it_names():
    spec = "cycles:days1=1,hidden1=0,days2=15,noise=0,stretch=true"
    source = expertenv.make_source(spec, 2, 5000)
    assert "more slowly after day 4,624" in describe(source)
    hidden, _ = split_losses(source, range(5000))
    assert np.flatnonzero((hidden == 0) != (np.arange(5000) % 16 == 0))[0] == 4625
    assert "slowly" not in describe(expertenv.make_source(spec, 2, 4000))


def test_it_leaves_out_days_beyond_the_horizon_and_others_that_do_not_exist():
    assert "for 3 days, then about as much a day for 5 days," in describe(
        expertenv.make_source("cycles:days1=3,days2=13,days3=16", 5, 8)
    )
    assert "only one expert" in describe(expertenv.make_source("cycles", 1, 8))


@pytest.mark.parametrize("release", ["0.2", "0.3"])
def test_a_pickled_result_prints_its_explanation(release):
    found = pickle.loads((TESTS / f"stored/pickles-{release}/outcomes.pickle").read_bytes())["stress"]
    _, command, explanation, *_ = repr(found).splitlines()
    assert found.source in command
    assert explanation == found.explanation
    assert "one hidden expert loses" in explanation
