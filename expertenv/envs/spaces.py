"""The spaces of `MemExperts-v0` and `MemExpertsAdvice-v0`.

They subclass Gymnasium's spaces, so as to handle empty sequences, plain lists and huge numbers of experts. The
functions at the end register them with Gymnasium's `flatten`, `unflatten` and `create_zero_array`, which wrappers use.
"""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers.utils import create_zero_array

from expertenv.core import InputError
from expertenv.core.ids import as_ids
from expertenv.envs.gymnasium_internals import called_from_constructor_in

MAX_ONE_HOT_WIDTH = 10**7


class Index(spaces.Discrete):
    """The space of an expert's id or of a day. It may be far too large to flatten into a one-hot vector."""


class Observations(spaces.Dict):
    """The space of a whole observation. It has no shape, because some of its entries vary in length."""

    @property
    def shape(self) -> None:
        # The vector `NormalizeObservation` needs a shape but does not check for one, and would crash at `reset`.
        if called_from_constructor_in("gymnasium.wrappers.vector.stateful_observation"):
            raise InputError("NormalizeObservation needs observations of a fixed size. Use MemExpertsSlots-v0.")


class _AnyLength:
    """A placeholder for a variable length in a shape.

    Using it as a number, as stable-baselines3 does, raises an error that names the environment to use instead.
    """

    def __index__(self) -> int:
        raise InputError(
            "MemExperts-v0 and MemExpertsAdvice-v0 have observations of no fixed size, which stable-baselines3 and "
            "most networks cannot take. Use MemExpertsSlots-v0."
        )

    def __repr__(self) -> str:
        return "any length"


class FlatSequence(spaces.Sequence):
    """The space of one-dimensional arrays of any length. Its subclasses test membership without a Python loop."""

    shape: Any = (_AnyLength(),)

    def as_array(self, values: Any) -> np.ndarray:
        """Convert `values` to an array of this space's dtype."""
        return np.asarray(values, self.feature_space.dtype)

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        # A mask may ask for a length of 0, which Gymnasium cannot stack. So sample a tuple, and convert that.
        unstacked_space = spaces.Sequence(self.feature_space, seed=self.np_random)
        return self.as_array(unstacked_space.sample(mask, probability))

    def to_jsonable(self, sample_n: Iterable[Any]) -> list[list[Any]]:
        return [self.as_array(sample).tolist() for sample in sample_n]

    def from_jsonable(self, sample_n: Iterable[Any]) -> list[Any]:
        return [self.as_array(sample) for sample in sample_n]


class IdSequence(FlatSequence):
    """The space of sequences of expert ids, of any length."""

    most_sampled: int | None = None
    """The greatest length that `sample` returns by default, or None for no limit. It does not affect `contains`."""

    def __init__(self, n_experts: int) -> None:
        super().__init__(Index(n_experts), stack=True)
        self.n_experts = n_experts

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        ids = super().sample(mask, probability)
        # Either argument is a pair, whose first item may set the length. A length that the caller set is not limited.
        constraint = mask if mask else probability
        if constraint and constraint[0] is not None:
            return ids
        return ids[: self.most_sampled]

    def as_array(self, values: Any) -> np.ndarray:
        return as_ids(values, self.n_experts)  # this validates, where a cast would turn 1.5 into expert 1

    def contains(self, x: Any) -> bool:
        # NumPy would convert [1, True] to integers, so look for bools first.
        if isinstance(x, list | tuple) and not {bool, np.bool_}.isdisjoint(map(type, x)):
            return False
        return _is_flat_and_in_range(x, dtype_kinds="iu", low=0, high=self.n_experts - 1)


class RealSequence(FlatSequence):
    """The space of sequences of floats from `low` to `high`, of any length."""

    def __init__(self, low: float, high: float) -> None:
        super().__init__(spaces.Box(low, high, shape=(), dtype=np.float64), stack=True)
        self.low = low
        self.high = high

    def contains(self, x: Any) -> bool:
        return _is_flat_and_in_range(x, dtype_kinds="iuf", low=self.low, high=self.high)


def limit_sampled_actions(action_space: Any, max_watched: int | None) -> Any:
    """Return a copy of `action_space` whose samples watch at most `max_watched` experts, the played one included.

    If there is no limit, or the actions have no list of experts to observe, `action_space` itself is returned.
    """
    if max_watched is None or not isinstance(action_space, spaces.Dict):
        return action_space
    if not isinstance(action_space.spaces.get("observe"), IdSequence):
        return action_space

    limited_space: Any = copy.deepcopy(action_space)
    observe_space = limited_space["observe"]
    max_observed = max_watched - 1  # the played expert may be one more
    if observe_space.most_sampled is not None:
        max_observed = min(observe_space.most_sampled, max_observed)
    observe_space.most_sampled = max_observed
    return limited_space


def _is_flat_and_in_range(x: Any, dtype_kinds: str, low: float, high: float) -> bool:
    """Return whether `x` is one-dimensional, with values from `low` to `high` of one of NumPy's `dtype_kinds`."""
    try:
        values = np.asarray(x)
    except ValueError:  # nested lists of unequal lengths
        return False
    if values.ndim != 1:
        return False
    if values.size == 0:
        return True
    if values.dtype.kind not in dtype_kinds:
        return False
    return bool(low <= values.min() <= values.max() <= high)


# These are typed as `Any`, because mypy cannot match a space against the type variables of these functions.
_flatten: Any = spaces.flatten
_unflatten: Any = spaces.unflatten
_create_zero_array: Any = create_zero_array


def _validate_one_hot_width(width: int) -> int:
    """Return `width`, or raise if a one-hot vector of that width would be too large."""
    if width > MAX_ONE_HOT_WIDTH:
        raise InputError(
            f"Flattening takes an entry for each possible expert or day, here {width:,}, and at most "
            f"{MAX_ONE_HOT_WIDTH:,} are allowed. A hidden horizon counts as 10^15 days. Use MemExpertsSlots-v0, which "
            "is flat at any size, or TimeAwareObservation(env, flatten=False)."
        )
    return width


@spaces.flatten_space.register(Index)
def _flatten_index_space(space: Index) -> spaces.Box:
    width = _validate_one_hot_width(int(space.n))
    return spaces.Box(low=0, high=1, shape=(width,), dtype=np.int64)


@_flatten.register(Index)
def _flatten_index(space: Index, index: Any) -> np.ndarray:
    width = _validate_one_hot_width(int(space.n))
    return _flatten(spaces.Discrete(width), index)


@_flatten.register(IdSequence)
def _flatten_ids(space: IdSequence, values: Any) -> np.ndarray:
    ids = space.as_array(values)
    width = _validate_one_hot_width(space.n_experts)
    one_hot_rows = np.zeros((len(ids), width), np.int64)
    one_hot_rows[np.arange(len(ids)), ids] = 1
    return one_hot_rows


@_unflatten.register(IdSequence)
def _unflatten_ids(space: IdSequence, rows: Any) -> np.ndarray:
    return space.as_array([spaces.unflatten(space.feature_space, row) for row in rows])


@_flatten.register(RealSequence)
def _flatten_reals(space: RealSequence, values: Any) -> np.ndarray:
    return space.as_array(values).reshape(-1, 1).copy()


@_unflatten.register(RealSequence)
def _unflatten_reals(space: RealSequence, rows: Any) -> np.ndarray:
    return space.as_array(rows).flatten()


@_create_zero_array.register(FlatSequence)
def _create_empty_sequence(space: FlatSequence) -> np.ndarray:
    """Make wrappers pad with an empty sequence. Gymnasium's own padding would say that expert 0 had a loss of 0."""
    return space.as_array([])
