"""The contract of a loss source."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

from expertenv.core import Ids, whole_number

Method = TypeVar("Method", bound=Callable[..., Any])


class LossSource(ABC):
    """The base class of whatever gives the experts' losses.

    A source is an oblivious adversary: it cannot react to the agent, because each loss is a function of the key, the
    day and the expert alone. The key is a random int that the environment draws at each `reset`. A random source takes
    all its randomness from it, and fixed data ignores it. For losses that do react, see `AdaptiveSource`.

    A subclass defines `losses`, and passes its sizes to this constructor. Everything else is optional. A deep copy of
    a source is the source itself, so that Gymnasium, which copies the arguments of `make`, copies no data.

    Parameters
    ----------
    n_experts
        The number of experts (n). Their ids run from 0 to `n_experts - 1`.
    horizon
        The number of days (T).

    Attributes
    ----------
    n_experts, horizon : int
        As given.
    names : sequence of str or None
        The experts' names, by id.
    fixed : bool
        Whether the losses ignore the key. One scan of them then finds the best expert for every seed.
    description : str or None
        One line on how the data was read and brought into [0, 1].
    has_errors : bool
        Whether `errors` is defined. Results then give the mean absolute error (MAE) and the root mean squared error
        (RMSE) in the data's own units.

    Raises
    ------
    InputError
        If a size is not a whole number from 1 to 10^15.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import numpy as np
    >>> import expertenv
    >>> class Waves(expertenv.LossSource):
    ...     fixed = True
    ...     def losses(self, key, days, experts):
    ...         return np.sin(np.outer(days, experts + 1)) ** 2
    >>> env = gym.make("MemExperts-v0", losses=Waves(n_experts=50, horizon=200))
    >>> episode = expertenv.run("uniform", env, seed=0)
    >>> episode.best_expert, round(episode.best_loss, 2)
    (43, 89.82)
    """

    names: Sequence[str] | None = None
    fixed: bool = False
    description: str | None = None
    has_errors: bool = False
    _not_defining: tuple[str, ...] = ()
    """Attributes that change no loss, and so are no part of the fingerprint that stored runs are known by."""

    def __init__(self, n_experts: int, horizon: int) -> None:
        self.n_experts = whole_number("n_experts", n_experts)
        self.horizon = whole_number("horizon", horizon)

    @abstractmethod
    def losses(self, key: int, days: range, experts: Ids) -> Any:
        """Give the losses of some experts on some days. The same key, day and expert must always give the same loss.

        Parameters
        ----------
        key
            The episode's key, an int from 0 to 2^63 − 1.
        days
            A `range` of consecutive days, which count from 0.
        experts
            An int64 array of ids, in any order. It may hold repeats.

        Returns
        -------
        array
            Numbers in [0, 1], with a row for each day and a column for each id. Environments check shape and range.
        """

    def advice(self, key: int, days: range, experts: Ids) -> Any:
        """Give the experts' predictions, which `MemExpertsAdvice-v0` shows before the play. Optional.

        Parameters
        ----------
        key, days, experts
            As for `losses`.

        Returns
        -------
        array
            Finite numbers, in the shape of `losses`.

        Raises
        ------
        NotImplementedError
            If the source has no predictions.
        """
        raise NotImplementedError

    def errors(self, key: int, days: range, plays: Ids) -> Any:
        """Give the errors of the forecasts that were followed, in the data's own units. Optional: see `has_errors`.

        Parameters
        ----------
        key, days
            As for `losses`.
        plays
            An int64 array with one expert's id for each day.

        Returns
        -------
        array
            For each day, the forecast of that day's expert less the outcome.

        Raises
        ------
        NotImplementedError
            If the source has no forecasts.
        """
        raise NotImplementedError

    def full_description(self) -> str | None:
        """Describe the source in full, which may take evaluating every expert.

        Returns
        -------
        str or None
            `description`, with whatever it takes that evaluation to know. By default nothing is added.
        """
        return self.description

    def planted_best(self, key: int) -> int | None:
        """Name the planted expert, the one that was made to be the best. It spares a scan of all losses.

        Parameters
        ----------
        key
            The episode's key.

        Returns
        -------
        int or None
            Its id, or None if there is none, which is the default.
        """
        return None

    def planted_risk(self, days: int) -> float:
        """Bound the chance that some expert beats the planted one over the first days.

        The comparator `"auto"` measures regret against the planted expert only if this is at most 10^-9.

        Parameters
        ----------
        days
            The number of days played, at least 1.

        Returns
        -------
        float
            An upper bound on that chance. By default 0 for the whole horizon, and otherwise 1.
        """
        return 0.0 if days == self.horizon else 1.0

    def name_of(self, expert: int) -> str:
        """Give an expert's name.

        Parameters
        ----------
        expert
            Its id.

        Returns
        -------
        str
            Its name, or its id as text if the experts have no names.
        """
        return str(expert if self.names is None else self.names[expert])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Gymnasium deep-copies the arguments of `make`, and a source may hold gigabytes.
        return self


def always_in_range(losses: Method) -> Method:
    """Marks a method `losses` of ours whose results need no check. A subclass that overrides it loses the mark."""
    losses.always_in_range = True  # type: ignore[attr-defined]
    return losses
