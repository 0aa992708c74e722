import math

import numpy as np
import pytest

import expertenv


def plain_hidden_losses(horizon, period, slip):
    """Day by day from the definition, and the number of each day's spell."""
    losses, spells, number = [], [], 0
    while len(losses) < horizon:
        length = max(16, int(math.sqrt(len(losses)) / 4))
        slipping = min(slip, length) if number % period == 1 else 0
        losses += [0.0] * length if number % period == 0 else [1.0] * slipping + [0.002] * (length - slipping)
        spells += [number] * length
        number += 1
    return np.array(losses[:horizon]), np.array(spells[:horizon])


@pytest.mark.parametrize(("period", "slip"), [(8, 12), (2, 0), (18, 20)])
def test_it_follows_its_definition(period, slip):
    source = expertenv.make_source(f"ambush:period={period},slip={slip}", 20, 60_000)
    table, hidden = source.losses(3, range(60_000), np.arange(20)), source.planted_best(3)
    expected, spells = plain_hidden_losses(60_000, period, slip)
    others, stormy = np.delete(table, hidden, axis=1), spells % period == 0
    assert table[:, hidden].tolist() == expected.tolist()
    assert (others[stormy] == 1).all()
    assert others[~stormy].max() < 0.002
    assert others[~stormy].mean() == pytest.approx(0.001, rel=0.02)
    assert (np.diff(others, axis=0) != 0).all(axis=1).tolist() == (np.diff(spells) > 0).tolist()


def test_its_spells_are_the_days_between_racings_reviews():
    reviews, spells = [], plain_hidden_losses(20_000, 8, 12)[1]
    expertenv.run("racing", expertenv.ExpertsEnv("ambush", 20, 20_000), watch=lambda day, _: reviews.append(day))
    assert reviews[1:-1] == (np.flatnonzero(np.diff(spells)) + 1).tolist()


def test_a_floor_maps_each_loss():
    plain, raised = (
        expertenv.make_source(spec).losses(0, range(500), np.arange(1000)) for spec in ("ambush", "ambush:floor=0.5")
    )
    assert np.array_equal(raised, 0.5 + 0.5 * plain)


@pytest.mark.parametrize("spec", ["ambush", "ambush:period=18,slip=20", "ambush:period=2,slip=16,floor=0.9"])
def test_the_planted_expert_is_trusted_only_where_it_is_the_best(spec):
    source = expertenv.make_source(spec, 30, 12_000)
    leaders = source.losses(1, range(12_000), np.arange(30)).cumsum(axis=0).argmin(axis=1)
    trusted = np.array([source.planted_risk(days) == 0 for days in range(1, 12_001)])
    assert trusted.any()
    assert (leaders[trusted] == source.planted_best(1)).all()


@pytest.mark.slow
def test_racing_is_linear_on_it_and_hierarchical_is_not():
    regret = expertenv.sweep(["racing", "hierarchical"], "ambush", 1000, [10**5, 10**6], 512, seeds=2).summary().regret
    assert math.log10(regret["racing", 10**6] / regret["racing", 10**5]) > 0.9
    assert math.log10(regret["hierarchical", 10**6] / regret["hierarchical", 10**5]) < 0.75


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ambush:period=1", "period"), ("ambush:slip=-1", "slip"), ("ambush:floor=1", "below 1"),
        ("ambush:horizon=1e13", "horizon of ambush"), ("grudge:good=2000", "more than the 1000"),
        ("grudge:days=0", "days"), ("cycles:days1=0", "days1"), ("cycles:decoy3=2", "decoy3"),
    ],
)  # fmt: skip
def test_bad_parameters_are_named(spec, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.make_source(spec)


def test_fixed_spells_worked_on_paper():
    source = expertenv.make_source("ambush:spell=3,period=3,slip=2", 5, 10**6)
    hidden = np.array([source.planted_best(0)])
    cycle = [0, 0, 0, 1, 1, 0.002, 0.002, 0.002, 0.002]
    for start in (0, 900_000):
        assert source.losses(0, range(start, start + 18), hidden)[:, 0].tolist() == 2 * cycle


@pytest.mark.parametrize("slip", [2, 3, 9])
def test_with_fixed_spells_the_planted_expert_is_trusted_just_when_no_rival_can_win(slip):
    source = expertenv.make_source(f"ambush:spell=3,period=3,slip={slip}", 5, 40)
    own = source.losses(0, range(40), np.array([source.planted_best(0)]))[:, 0]
    at_risk = own.cumsum() >= (own == 0).cumsum()  # a rival loses 1 on each day of a storm
    assert [source.planted_risk(days) for days in range(1, 41)] == at_risk.tolist()
