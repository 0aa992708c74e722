"""How the labels that `vary` makes are shown."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import expertenv
from expertenv import vary
from expertenv.results.columns import shown_labels


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.1 + 0.2, 1 / 3, 1 / 64], ["0.3", "0.333", "0.0156"]),
        ([0.12341, 0.12349, 2 / 3], ["0.1234", "0.1235", "0.667"]),
        ([0.3, 0.1 + 0.2], ["0.3", "0.30000000000000004"]),
        ([1, 1.0001, 2.0], ["1", "1.0001", "2.0"]),
        ([123456, 1234.56, -1e-7 / 3, 999.7], ["123456", "1235", "-3.33e-08", "1000"]),
    ],
)
def test_three_digits_or_as_many_as_tell_values_apart(values, expected):
    assert list(shown_labels(vary("a", x=values)).values()) == [f"a:x={text}" for text in expected]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.floats(0.999, 1.001) | st.integers(), min_size=1))
def test_different_labels_stay_different(values):
    labels = vary("a", x=values)
    assert len(set(shown_labels(labels).values())) == len(labels)


def test_only_the_numbers_of_a_spec_are_shortened():
    kept = ["rate=0.12345", "v1.23456", "runs/a:x=0.12345.csv", "a:y=1.2345e-3", "a:z=0.123450"]
    assert list(shown_labels(kept).values()) == kept
    assert list(shown_labels(["a:b=[c:x=0.12345],y=0.98765 (2)"]).values()) == ["a:b=[c:x=0.123],y=0.988 (2)"]


def test_tables_shorten_what_vary_made_and_nothing_else():
    def chance(rate):
        return expertenv.make_agent("uniform")

    sources = [*vary("needle", gap=[1 / 7, 2 / 7]), "needle:gap=0.12345"]
    results = expertenv.sweep(vary(chance, rate=1 / 3), sources, n_experts=5, horizon=10, seeds=1)
    one_source = results.where(gap=1 / 7)
    whole_tables = [repr(results), results.to_latex(), results.to_latex(across="losses")]
    for text in (*whole_tables, repr(one_source), one_source._repr_html_(), one_source.to_latex(across="gap")):
        assert "chance:rate=0.333" in text
        assert "0.143" in text
        assert "0.3333" not in text
        assert "0.1428" not in text
    assert all("needle:gap=0.12345" in text for text in whole_tables)
    assert results.summary().index[0] == (f"chance:rate={1 / 3}", f"needle:gap={1 / 7}")


def test_a_label_may_be_typed_as_it_is_shown():
    sources = expertenv.vary("needle", gap=[0.2, 0.1 + 0.2])
    agents = expertenv.vary("hierarchical", tolerance=[0.01, 0.01 ** (2 / 3)])
    results = expertenv.sweep(agents, sources, 12, 40, seeds=2).where(losses="needle:gap=0.3")
    assert {run.losses for run in results.runs} == {"needle:gap=0.30000000000000004"}
    assert results.versus("hierarchical:tolerance=0.0464", "hierarchical:tolerance=0.01").first == agents[1]
    assert "Loose" in results.to_latex(labels={"hierarchical:tolerance=0.0464": "Loose"})
