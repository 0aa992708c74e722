"""Gymnasium's spaces, made to cope with empty sequences, plain lists and huge sizes."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers.utils import create_zero_array

from expertenv.core import InputError
from expertenv.core.ids import as_ids
from expertenv.envs.gymnasium_internals import constructing_in

MAX_ONE_HOT = 10**7


class Index(spaces.Discrete):
    """An expert or a day. There may be far more of them than a flattened space can hold."""


class Observations(spaces.Dict):
    """The parts of an observation, which together have no shape."""

    @property
    def shape(self) -> None:
        # The vector `NormalizeObservation` needs a shape but does not check for one, and would crash at `reset`.
        if constructing_in("gymnasium.wrappers.vector.stateful_observation"):
            raise InputError("NormalizeObservation needs observations of a fixed size. Use MemExpertsSlots-v0.")


class _AnyLength:
    """Stands for a length in a shape. Using it as a number, as stable-baselines3 does, raises an error with the fix."""

    def __index__(self) -> int:
        raise InputError(
            "MemExperts-v0 and MemExpertsAdvice-v0 have observations of no fixed size, which stable-baselines3 and "
            "most networks cannot take. Use MemExpertsSlots-v0."
        )

    def __repr__(self) -> str:
        return "any length"


class FlatSequence(spaces.Sequence):
    """Any number of scalars, as one array. Its membership test does not loop in Python."""

    shape: Any = (_AnyLength(),)

    def as_array(self, values: Any) -> np.ndarray:
        return np.asarray(values, self.feature_space.dtype)

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        # Gymnasium cannot stack no samples, which a mask may ask for.
        single = spaces.Sequence(self.feature_space, seed=self.np_random)
        return self.as_array(single.sample(mask, probability))

    def to_jsonable(self, sample_n: Iterable[Any]) -> list[list[Any]]:
        return [self.as_array(sample).tolist() for sample in sample_n]

    def from_jsonable(self, sample_n: Iterable[Any]) -> list[Any]:
        return [self.as_array(sample) for sample in sample_n]


class IdSequence(FlatSequence):
    """Any number of expert ids."""

    most_sampled: int | None = None

    def __init__(self, n_experts: int) -> None:
        super().__init__(Index(n_experts), stack=True)
        self.n_experts = n_experts

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        drawn, length = super().sample(mask, probability), (mask or probability or (None,))[0]
        return drawn[: self.most_sampled] if length is None else drawn

    def as_array(self, values: Any) -> np.ndarray:
        return as_ids(values, self.n_experts)  # a cast would turn 1.5 into expert 1

    def contains(self, x: Any) -> bool:
        if isinstance(x, list | tuple) and not {bool, np.bool_}.isdisjoint(map(type, x)):
            return False
        return _flat_within(x, "iu", 0, self.n_experts - 1)


class RealSequence(FlatSequence):
    """Any number of floats from `low` to `high`."""

    def __init__(self, low: float, high: float) -> None:
        super().__init__(spaces.Box(low, high, shape=(), dtype=np.float64), stack=True)
        self.low, self.high = low, high

    def contains(self, x: Any) -> bool:
        return _flat_within(x, "iuf", self.low, self.high)


def sampling_within(actions: Any, watched: int | None) -> Any:
    """The action space `actions`, with samples that watch at most `watched` experts, the play included."""
    parts = actions.spaces if isinstance(actions, spaces.Dict) else {}
    if watched is None or not isinstance(parts.get("observe"), IdSequence):
        return actions
    actions = copy.deepcopy(actions)
    most = actions["observe"].most_sampled
    actions["observe"].most_sampled = watched - 1 if most is None else min(most, watched - 1)
    return actions


def _flat_within(x: Any, kinds: str, low: float, high: float) -> bool:
    try:
        values = np.asarray(x)
    except ValueError:  # ragged
        return False
    if values.ndim != 1:
        return False
    return not values.size or bool(values.dtype.kind in kinds and low <= values.min() <= values.max() <= high)


# As `Any`, since mypy cannot match a space against the type variables of these functions.
_flatten: Any = spaces.flatten
_unflatten: Any = spaces.unflatten
_zeros: Any = create_zero_array


def _one_hot_width(count: int) -> int:
    if count > MAX_ONE_HOT:
        raise InputError(
            f"Flattening takes an entry for each possible expert or day, here {count:,}, and at most {MAX_ONE_HOT:,} "
            "are allowed. A hidden horizon counts as 10^15 days. Use MemExpertsSlots-v0, which is flat at any size, "
            "or TimeAwareObservation(env, flatten=False)."
        )
    return count


@spaces.flatten_space.register(Index)
def _flatten_index_space(space: Index) -> spaces.Box:
    return spaces.Box(0, 1, (_one_hot_width(int(space.n)),), np.int64)


@_flatten.register(Index)
def _flatten_index(space: Index, index: Any) -> np.ndarray:
    return _flatten(spaces.Discrete(_one_hot_width(int(space.n))), index)


@_flatten.register(IdSequence)
def _flatten_ids(space: IdSequence, values: Any) -> np.ndarray:
    ids = space.as_array(values)
    rows = np.zeros((len(ids), _one_hot_width(space.n_experts)), np.int64)
    rows[np.arange(len(ids)), ids] = 1
    return rows


@_unflatten.register(IdSequence)
def _unflatten_ids(space: IdSequence, rows: Any) -> np.ndarray:
    return space.as_array([spaces.unflatten(space.feature_space, row) for row in rows])


@_flatten.register(RealSequence)
def _flatten_reals(space: RealSequence, values: Any) -> np.ndarray:
    return space.as_array(values).reshape(-1, 1).copy()


@_unflatten.register(RealSequence)
def _unflatten_reals(space: RealSequence, rows: Any) -> np.ndarray:
    return space.as_array(rows).flatten()


@_zeros.register(FlatSequence)
def _nothing_observed(space: FlatSequence) -> np.ndarray:
    """Make wrappers pad with an empty sequence. Gymnasium's own padding would say that expert 0 had a loss of 0."""
    return space.as_array([])
