"""Against the values printed in the paper."""

import pytest

from expertenv import InputError, theory


def test_exponents():
    assert [theory.fixed_size_exponent(k) for k in (1, 2, 3)] == pytest.approx([2 / 3, 4 / 7, 8 / 15])
    assert [theory.hierarchical_exponent(1, k) for k in (1, 2, 3, None)] == pytest.approx([2 / 3, 4 / 7, 8 / 15, 1 / 2])
    assert [theory.hierarchical_exponent(0.5, k) for k in (1, 2, None)] == pytest.approx([1.5 / 2, 3.5 / 5, 1 / 1.5])
    assert theory.peng_zhang_exponent(0.5) == 2 / 2.5


def test_all_terms_are_equal_at_the_balanced_horizon():
    n, m = 10**6, 64
    assert theory.peng_zhang_regret(n, theory.peng_zhang_horizon(n, m), m) == pytest.approx(3 * n)
    assert theory.hierarchical_regret(n, theory.hierarchical_horizon(n, m, 1), m, 1) == pytest.approx(3 * n * m)
    assert theory.hierarchical_regret(n, theory.hierarchical_horizon(n, m, 2), m, 2) == pytest.approx(4 * n * 4)
    assert theory.hierarchical_regret(n, theory.hierarchical_horizon(n, m), m) == pytest.approx(2 * n)


def test_the_other_bounds():
    assert theory.main_regret(10, 1000, 0.5) == pytest.approx(100 * 100)
    assert theory.bootstrap_regret(3, 5, 10, 16) == 15 + 40
    assert (theory.hierarchical_space(100, 2), theory.peng_zhang_space(100)) == (800, 210)
    assert theory.mwu_regret(1000, 10**5) == pytest.approx(831.1, abs=0.1)
    with pytest.raises(InputError, match="m must be"):
        theory.hierarchical_regret(10, 10, 0)
