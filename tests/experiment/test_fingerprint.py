import os
import sys
import types
import typing

import numpy as np
import pandas as pd
import pytest
from helpers import python

from expertenv.experiment.fingerprint import fingerprint

CODE = """
import numba
from math import log
total = 0
def helper(a, b): return a - b
helper.rate = 1
@numba.njit("f8(f8)")
def compiled(x): return x
class Mine:
    def update(self): return self.total + helper(a=log(2), b=compiled(other.inner.RATE))
"""


def of(code, rate=1):
    other = types.ModuleType("other")
    other.inner = types.ModuleType("inner")
    other.inner.RATE = rate
    exec(code, names := {"__name__": "mine", "other": other})
    return fingerprint(names["Mine"]())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("from math", "from cmath"),
        ("rate = 1", "rate = 2"),
        ("(a, b): return a - b", "(b, a): return b - a"),
        ("f8(f8)", "i8(i8)"),
        ("a=log(2), b=compiled", "b=log(2), a=compiled"),
    ],
)
def test_small_edits_show(old, new):
    assert of(CODE) != of(CODE.replace(old, new))


def test_another_modules_constant_counts_and_a_global_named_like_an_attribute_does_not():
    assert of(CODE, rate=2) != of(CODE) == of(CODE.replace("total = 0", "total = 5"))


@pytest.mark.parametrize("member", ["def update(self): return helper(other)", "config = other"])
def test_a_module_that_is_passed_on_or_held_counts_whole(member):
    code = f"class Mine:\n    {member}"
    assert of(code, rate=2) != of(code) == of(code)


def test_a_module_imported_inside_a_method(tmp_path, monkeypatch):
    def update():
        from late_helper import rate

        return rate()

    def with_helper(text):
        (tmp_path / "late_helper.py").write_text(text)
        sys.modules.pop("late_helper", None)
        return fingerprint(update)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    before = with_helper("RATE = 1\ndef rate(): return RATE")
    assert with_helper("RATE = 2\ndef rate(): return RATE") != before
    assert with_helper('# A comment.\nRATE = 1\ndef rate():\n "A docstring."\n return RATE') == before
    sys.modules["late_helper"].RATE = 3
    assert fingerprint(update) != before
    del sys.modules["late_helper"]


DOCUMENTED = """
class Mine:
    def reset(self):
        {0}
        pass
    def update(self, losses):
        {0}
        class Inner:
            {0}
            size = 3
        def inner():
            {0}
            return None if losses else "text"
        try:
            first = inner()
            second = 1 / first
        except TypeError:
            return Inner
        return [loss * 2 for loss in losses if loss]
"""


@pytest.mark.parametrize("remark", ['"A docstring."', '"text"', "# A comment.\n\n"])
def test_no_docstring_or_comment_counts(remark):
    assert of(DOCUMENTED.format(remark)) == of(DOCUMENTED.format(""))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"text"', '"other"'),
        ("size = 3", "size = 3.0"),
        ("loss * 2", "loss + 2"),
        ("if loss]", "if not loss]"),
        ("try:\n            first = inner()", "first = inner()\n        try:"),
        ("self, losses", "self, *, losses"),
    ],
)
def test_the_code_between_them_does(old, new):
    assert of(DOCUMENTED.format("").replace(old, new)) != of(DOCUMENTED.format(""))


def test_asking_for_the_type_hints_changes_nothing():
    class Annotated:
        size: int = 3

    before = fingerprint(Annotated())
    assert typing.get_type_hints(Annotated) == {"size": int}
    assert fingerprint(Annotated()) == before


def test_reading_a_frame_is_no_change_but_writing_is():
    frame = pd.DataFrame({"w": np.ones(3)}, index=pd.date_range("2020-01-01", periods=3))
    before = fingerprint(frame)
    assert frame.loc["2020-01-02", "w"] == 1
    assert fingerprint(frame) == before != fingerprint(frame + 1)


def test_a_cycle_through_sets():
    class Node:
        pass

    first, second = Node(), Node()
    first.near, second.near = {second}, {first}
    before, second.weight = fingerprint(first), 1
    assert fingerprint(first) != before


@pytest.mark.slow
def test_it_is_the_same_in_every_process():
    code = (
        "from scipy.stats import norm; from random import choice; import expertenv\n"
        "from expertenv.experiment.fingerprint import fingerprint\n"
        "print(fingerprint(lambda x: choice(norm.cdf(x)) in {'a', 'b', 'c'}))"
    )
    assert len({python("-c", code, env=os.environ | {"PYTHONHASHSEED": seed}, check=True).stdout for seed in "12"}) == 1
