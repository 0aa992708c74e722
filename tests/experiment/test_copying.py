"""A copy of a user's code behaves as the original did, and shares nothing with it or with another copy."""

import importlib
import sys

import pytest

from expertenv.experiment.workers.copying import Copy

CODE = """
import abc, collections, contextlib, dataclasses, enum, functools, random, threading, typing
import numba, numpy as np, expertenv
from random import random as draw
VALUE, LOCK, KINDS, T = 0, threading.RLock(), [], typing.TypeVar("T")
UNSENDABLE = (row for row in [1])

class Base(abc.ABC):
    def __init_subclass__(cls, tag): KINDS.append(cls)
    @abc.abstractmethod
    def value(self): ...
    @classmethod
    def make(cls): return Child()
class Child(Base, tag="a"):
    __slots__ = ("held",)
    size: int = 3
    def value(self): return VALUE + (super().value() or 0)
    @property
    def doubled(self): return 2 * self.value()
    @functools.cached_property
    def cached(self): return self.value()
class Shade(enum.Enum):
    RED = (1, 2)
    def __init__(self, first, _): self.first = first
class Word(enum.StrEnum):
    YES = "yes"
class Level(enum.IntFlag):
    LOW, HIGH = 1, 2
@dataclasses.dataclass(frozen=True)
class Options(typing.Generic[T]):
    shade: Shade = Shade.RED
    items: list[T] = dataclasses.field(default_factory=lambda: [VALUE])
class Pair(typing.NamedTuple):
    a: int
    def plus(self): return self.a + VALUE
class Row(typing.TypedDict):
    a: int
class Restored:
    def __setstate__(self, state): self.total = np.sum(state["parts"]) + VALUE
RESTORED = Restored(); RESTORED.parts = [1, 2]
@contextlib.contextmanager
def decorated(): yield VALUE
@functools.lru_cache(maxsize=2)
def remembered(): return VALUE
@numba.njit("i8()")
def declared(): return VALUE
def enclosing():
    offset = 1
    return lambda: offset + VALUE
enclosed = enclosing()
def set_value(value):
    global VALUE
    VALUE = value
def seeded():
    random.seed(0)
    return draw()
def observe():
    with LOCK, decorated() as inside:
        return [
            Base.make().doubled, Child().cached, KINDS == [Child], isinstance(Child(), Base), Base.__abstractmethods__,
            Shade.RED.first, Shade((1, 2)) is Options().shade, Word("yes") == "yes", int(Level.LOW | Level.HIGH),
            dataclasses.replace(Options[int]()).items, dataclasses.fields(Options)[1].default is dataclasses.MISSING,
            Pair(1).plus(), Row(a=1), RESTORED.total, inside, remembered(), declared(), enclosed(), seeded(),
            globals()["VAL" + "UE".strip()],
        ]
"""


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    folder = tmp_path_factory.mktemp("code")
    (folder / "copied.py").write_text(CODE)
    sys.path.append(str(folder))
    module = importlib.import_module("copied")
    sys.path.pop()
    yield module
    del sys.modules["copied"]


def copy_of(module, *values):
    return Copy(list(values), {}, lambda name: name == module.__name__)


def test_every_kind_of_definition_reads_the_values_of_the_moment(module):
    module.set_value(5)
    copy = copy_of(module, module.observe)
    module.set_value(0)
    (observe,), _, _ = copy.open()
    assert observe() == [
        10, 5, True, True, {"value"}, 1, True, True, 3, [5], True, 6, {"a": 1}, 8, 5, 5, 5, 6, 0.8444218515250481, 5,
    ]  # fmt: skip


def test_copies_share_nothing(module):
    copy = copy_of(module, module.Child, module.set_value)
    (first, set_first), (second, _) = copy.open()[0], copy.open()[0]
    set_first(7)
    first.size = 4
    assert [(cls().value(), cls.size) for cls in (first, second, module.Child)] == [(7, 4), (0, 3), (0, 3)]
    assert sys.modules["copied"] is module


def test_a_module_is_whole_but_for_what_cannot_be_pickled(module):
    (copied,), _, _ = copy_of(module, module).open()
    assert set(vars(module)) - set(vars(copied)) - {"__annotate__"} == {"UNSENDABLE"}
    with pytest.raises(TypeError, match="generator"):
        copy_of(module, eval("lambda: UNSENDABLE", vars(module)))
