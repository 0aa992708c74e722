from itertools import combinations

import numpy as np
import pytest
from helpers import BUILT_IN, make
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from scipy import stats

import expertenv
from expertenv.results.plots import style

PLOTS = ["plot", "plot_words", "plot_memory"]


@pytest.fixture(scope="module")
def results():
    return expertenv.compare(["mwu", "hierarchical", "racing"], "switching", 50, 3000, 200, seeds=4)


def colours(figure):
    legend = figure.axes[0].get_legend()
    handles = (handle.get_color() for handle in legend.legend_handles)
    return {
        text.get_text(): tuple(to_rgba_array(colour)[0])
        for text, colour in zip(legend.get_texts(), handles, strict=True)
    }


@pytest.mark.parametrize("plot", PLOTS)
def test_a_plot_draws_into_given_axes_and_agents_keep_their_colours(results, plot):
    figure = Figure()
    assert getattr(results, plot)(ax=figure.add_subplot()) is figure
    alone = colours(results.where(agent="racing").plot())
    assert colours(figure)["racing"] == alone["racing"] != colours(figure)["mwu (uncapped)"]


def test_a_users_agent_keeps_its_colour_unless_another_is_close():
    company = [*BUILT_IN, *(f"rival {number}" for number in range(30))]
    alone, crowded = style.choose_looks(["Mine"]), style.choose_looks([*company, "Mine"])
    assert alone["Mine"]["color"] == style.choose_looks(["mwu", "Mine"])["Mine"]["color"]
    assert crowded == style.choose_looks(["Mine", *reversed(company)])
    assert all(crowded[name] == style.choose_looks([name])[name] for name in ("mwu", "hierarchical", "sieve"))
    assert len({look["color"] for look in crowded.values()}) == len(crowded)
    assert len({look["marker"] for look in style.choose_looks(company[-12:]).values()}) == 12


def test_words_are_drawn_against_the_budget(results):
    *agents, budget = results.plot_words().axes[0].lines
    assert [max(line.get_ydata()) for line in agents] == results.summary().peak_words.tolist()
    assert (list(budget.get_ydata()), [line.get_linestyle() for line in agents]) == ([200, 200], ["--", "-", "-"])


@pytest.mark.parametrize("plot", PLOTS)
def test_twelve_long_names_one_seed_and_negative_regret_fit(plot):
    agents = {f"{'a long name ' * 20}{i}": f"racing:slots={i + 2}" for i in range(12)}
    results = expertenv.compare(agents, "switching", 12, 2000, 200, seeds=1)
    figure = getattr(results, plot)()
    figure.draw_without_rendering()
    ax = figure.axes[0]
    boxes = [artist.get_window_extent() for artist in (ax, ax.get_legend(), ax._left_title)]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert len({colour for name, colour in colours(figure).items() if name.startswith("a long")}) == 12
    assert plot == "plot_words" or ax.get_ylim()[0] < results.summary().regret.min() < 0


def test_a_sweep_gets_a_panel_for_each_setting():
    results = expertenv.sweep("racing", ["needle", "late"], 20, 100, [50, 99], seeds=2)
    assert [len(getattr(results, plot)().axes) for plot in PLOTS] == [4, 4, 2]
    with pytest.raises(expertenv.InputError, match=r"where\(losses"):
        results.plot(ax=Figure().add_subplot())
    with pytest.raises(expertenv.InputError, match=r"where\(losses"):
        results.versus("racing", "racing")


def test_holdings_show_the_share_of_days_played():
    table = expertenv.Table(np.tile([1.0, 0.0, 1.0], (400, 1)), names=["a", "$b_$", "c"])
    episode = expertenv.run("adahedge", make(table), record=True)
    figure = episode.plot()
    held, played = (mesh.get_array() for mesh in figure.axes[0].collections[:2])
    assert figure.axes[0].get_yticklabels()[0].get_text() == "$b_$ (best)"
    assert held.all()
    assert played[0].tolist() == (episode.plays == 1).reshape(200, 2).mean(axis=1).tolist()
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(expertenv.InputError, match="record=True"):
        expertenv.run("uniform", make(table)).plot()


def test_versus_is_a_paired_t_interval(results):
    regret = results.to_frame().pivot(index="seed", columns="agent", values="regret")
    difference = results.versus("racing", "hierarchical", ci="student")
    interval = stats.ttest_rel(regret["racing"], regret["hierarchical"]).confidence_interval()
    assert (difference.low, difference.high) == pytest.approx(tuple(interval))
    less, low, high = (f"{-value:.0f}" for value in (difference.mean, difference.high, difference.low))
    assert repr(difference).startswith(
        f"racing has {less} less regret than hierarchical (95% interval {low} to {high},"
    )
    assert "racing is better" in repr(difference)
    assert "do not tell them apart" in repr(results.versus("mwu", "mwu"))
    assert "no interval" in repr(results.where(seed=0).versus("racing", "mwu"))
    assert "randomness alone" in repr(expertenv.compare(losses=np.eye(4), seeds=2).versus("racing", "mwu"))
    with pytest.raises(expertenv.InputError, match="Did you mean 'racing'"):
        results.versus("racng", "mwu")
