import numpy as np
import pytest
from forecast_tables import RULES, live_forecasts, table
from hypothesis import given
from hypothesis import strategies as st
from reference.combining import combined

import expertenv
from expertenv import Combiner, InputError, combine

pytestmark = pytest.mark.filterwarnings("ignore::expertenv.NoForecastWarning")

LOSSES = {"squared": None, "absolute": None, "percentage": None, "pinball": 0.8, "log": None}
timing = {"seed": st.integers(0, 999), "batch": st.integers(1, 9), "delay": st.integers(0, 25)}


def test_mlpol_on_paper():
    # Row 1: the mix is 2 and the slope 2, so the gains are 4 and -4. Row 2: 0, slope -6, gains 0 and 24.
    # Then R = (4, 20), V = (16, 592) and B = 576.
    mix = combine(expertenv.Forecasts([[0, 4], [0, 4], [0, 4]], [1, 3, 0]))
    first, second = 4 / (576 + 16), 20 / (576 + 592)
    assert mix.forecast.tolist() == pytest.approx([2, 0, 4 * second / (first + second)])
    assert mix.weights.to_numpy()[:2].tolist() == [[0.5, 0.5], [1, 0]]


@pytest.mark.filterwarnings("ignore::expertenv.QuantileWarning")  # these are point forecasts
@pytest.mark.parametrize("rule", ["mlpol", "boa", "mean", "median"])
@given(loss=st.sampled_from(list(LOSSES)), absent=st.sampled_from([0, 0.3, 0.8]), **timing)
def test_against_the_plain_formulas(rule, loss, absent, seed, batch, delay):
    frame = table(seed=seed, absent=absent, chances=loss == "log")
    mix = combine(frame, "y", rule, loss, batch, delay, quantile=LOSSES[loss])
    forecasts = frame.to_numpy()[:, :-1]
    expected = combined(rule, forecasts, frame.y.to_numpy(), loss, batch, delay, LOSSES[loss])
    np.testing.assert_allclose(mix.forecast, expected, rtol=1e-7)
    np.testing.assert_allclose((mix.weights * np.nan_to_num(forecasts)).sum(axis=1), np.nan_to_num(expected), rtol=1e-7)
    assert not mix.weights.to_numpy()[np.isnan(forecasts)].any()


@pytest.mark.parametrize("rule", RULES)
@given(row=st.integers(0, 78), **timing)
def test_no_forecast_depends_on_what_had_not_arrived(rule, row, seed, batch, delay):
    frame = table(seed=seed, absent=0.2)
    changed, other = frame.copy(), table(seed=seed + 1, absent=0.3) * 3
    arrived = max(row - delay, 0) // batch * batch
    changed.iloc[row + 1 :, :-1], changed.iloc[arrived:, -1] = other.iloc[row + 1 :, :-1], other.iloc[arrived:, -1]
    before, after = (combine(each, "y", rule, batch=batch, delay=delay).forecast for each in (frame, changed))
    np.testing.assert_array_equal(before[: row + 1], after[: row + 1])
    assert not before.equals(after)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("loss", list(LOSSES)[:-1])
@pytest.mark.filterwarnings("ignore::expertenv.QuantileWarning")  # these are point forecasts
def test_the_unit_changes_no_weight(rule, loss):
    frame = table(absent=0.2)
    plain, *scaled = (combine(frame * 2.0**power, "y", rule, loss, quantile=LOSSES[loss]) for power in (0, 20, -20))
    for mix, power in zip(scaled, (20, -20), strict=True):
        np.testing.assert_array_equal(mix.weights, plain.weights)
        np.testing.assert_array_equal(mix.forecast, plain.forecast * 2.0**power)


@pytest.mark.parametrize("rule", ["boa", "blend:slots=4"])
def test_the_size_of_blocks_changes_nothing(rule, monkeypatch):
    whole_blocks = combine(table(absent=0.2), "y", rule, batch=3, delay=5)
    monkeypatch.setattr("expertenv.combining.combine.BLOCK_CELLS", 15)
    assert combine(table(absent=0.2), "y", rule, batch=3, delay=5).forecast.equals(whole_blocks.forecast)


def test_equal_forecasts_teach_nothing():
    frame = table(rows=3).assign(f0=0.1, f1=0.1, f2=0.1, f3=0.1, f4=0.1, f5=0.1, f6=0.1)
    live = Combiner("boa")
    assert live_forecasts(live, frame).tolist() == [0.1] * 3
    assert live.predict({"f0": 1.0, "new": 3.0}) == 2.0


def test_a_certain_and_wrong_mix_does_not_freeze_the_weights():
    outcomes = np.append([1, 0], np.random.default_rng(0).random(20_000) < 0.8)
    mix = combine(expertenv.Forecasts([[1, 0.5]] * len(outcomes), outcomes), loss="log")
    assert mix.forecast.tolist()[:2] == [0.75, 1]
    assert mix.forecast.iloc[-1] == pytest.approx(0.8, abs=0.03)
    assert "The log loss is infinite" in repr(mix)


class TestBlend:
    def test_with_room_for_all_it_is_mlpol(self):
        blend, mlpol = (combine(table(absent=0.2), "y", rule).forecast for rule in ("blend", "mlpol"))
        np.testing.assert_allclose(blend, mlpol)

    @pytest.mark.parametrize("delay", [0, 40])
    def test_it_finds_the_few_good_ones_and_evaluates_only_its_pool(self, delay):
        class Counted(expertenv.LaggedForecasters):
            widest = 0

            def advice(self, key, days, experts):
                type(self).widest = max(self.widest, len(experts))
                return super().advice(key, days, experts)

        rng = np.random.default_rng(0)
        family = Counted(np.tile(rng.normal(size=50), 400) + rng.normal(size=20_000) / 50, lags=5, seasons=60)
        mix = combine(family, agent="blend", memory=64, delay=delay)
        assert Counted.widest == 14
        assert 56 < mix.peak_words <= 64
        assert (mix.forecast - mix.outcomes).tail(2000).abs().mean() < 0.06  # the 20 that know the season: 1 in 60
        assert mix.weights.sparse.density * mix.weights.shape[1] <= 14

    def test_it_lets_go_of_those_who_have_gone(self):
        live = Combiner("blend:slots=4", forecasters=range(40))
        star = live.query()[0]
        for row in range(200):
            live.predict({name: 1.0 * (name != star) for name in live.query() if name != star or row < 100})
            live.learn(0.0)
            assert star in live.query() or row >= 100
        assert star not in live.query()

    def test_budgets(self):
        with pytest.raises(expertenv.BudgetTooSmall, match="13 words"):
            combine(table(), "y", "blend", memory=12)
        with pytest.raises(InputError, match=r"needs 15 words.*blend"):
            combine(table(), "y", "mlpol", memory=14)
        assert combine(table(), "y", "mlpol", memory=15).peak_words == 15
        assert all(combine(table(n=30), "y", "blend", memory=words).peak_words <= words for words in range(13, 22))


class TestOwnRules:
    class Plain(expertenv.CombiningRule):
        record = (1.0,)

        def weigh(self, records, shared, forecasts, weights):
            assert forecasts.base is None  # no way to the later rows
            weights[:] = 1 / records[0]

        def learn(self, records, shared, gains, forecasts, outcome):
            records[0] += np.nan_to_num((forecasts - outcome) ** 2)

    def test_in_python_and_registered(self, monkeypatch, tmp_path):
        monkeypatch.setattr(expertenv.registry.rules.RULES, "registered", {})
        frame = table(absent=0.2)
        weights = 1 / (1 + frame.iloc[:, :-1].sub(frame.y, axis=0).pow(2).fillna(0).cumsum().shift(fill_value=0))
        expected = (weights * frame.iloc[:, :-1]).sum(axis=1) / (weights * frame.iloc[:, :-1].notna()).sum(axis=1)
        Combiner(self.Plain).save(tmp_path / "own")
        with pytest.raises(InputError, match=r"Combiner.load\(path, Plain\)"):
            Combiner.load(tmp_path / "own")
        np.testing.assert_allclose(live_forecasts(Combiner.load(tmp_path / "own", self.Plain), frame), expected)
        expertenv.register_rule("inverse", self.Plain)
        np.testing.assert_allclose(combine(frame, "y", "inverse").forecast, expected)
        np.testing.assert_allclose(live_forecasts(Combiner.load(tmp_path / "own"), frame), expected)

    @pytest.mark.parametrize("weight", [np.nan, np.inf, -1.0])
    def test_faulty_weights_are_named(self, weight):
        class Faulty(expertenv.CombiningRule):
            def weigh(self, records, shared, forecasts, weights):
                weights[:] = [weight, *[1] * 6]

        with pytest.raises(expertenv.AgentError, match="On row 1, Faulty"):
            combine(table(), "y", Faulty)

    @pytest.mark.parametrize("compiled", [expertenv.kernel, lambda function: function], ids=["compiled", "plain"])
    def test_weights_that_are_returned_are_not_lost_in_silence(self, compiled):
        class Returning(expertenv.CombiningRule):
            weigh = staticmethod(compiled(lambda records, shared, forecasts, weights: weights))

        with pytest.raises(expertenv.AgentError, match="return nothing"):
            combine(table(), "y", Returning)

    def test_what_a_rule_hoards_is_measured(self):
        class Hoarder(self.Plain):
            def learn(self, records, shared, gains, forecasts, outcome):
                self.seen = [*getattr(self, "seen", []), outcome]

        with pytest.raises(expertenv.MemoryBudgetExceeded, match="Hoarder holds 87 words"):
            combine(table(), "y", Hoarder, memory=50)
