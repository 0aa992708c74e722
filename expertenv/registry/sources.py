"""Loss sources by name, and from whatever else `losses=` accepts."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from expertenv.core import InputError, whole_number
from expertenv.losses import lazy_data
from expertenv.losses.source import LossSource
from expertenv.losses.table import Table
from expertenv.registry.plugins import Registry, build, check_names, parameters_of
from expertenv.registry.variants import Variant

SOURCES = Registry("loss source", "expertenv.sources")


def register_source(name: str, factory: Callable[..., LossSource]) -> None:
    """Give a loss source a name, so that specs such as `"name:key=value"` can refer to it.

    It works as `register_agent` does. `factory` is a subclass of `LossSource`, or a function that makes a source. It
    also gets `n_experts` and `horizon`, if they are given and it has parameters of those names. The group for entry
    points is `expertenv.sources`.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.register_source("steady", lambda horizon=10, low=0.1: expertenv.Table([[low, 0.5]] * horizon))
    >>> expertenv.make_source("steady:low=0.25", horizon=2).values.tolist()
    [[0.25, 0.5], [0.25, 0.5]]
    """
    SOURCES.register(name, factory)


def list_sources() -> list[str]:
    """Return the sorted names of the built-in, installed and registered sources. Each is a spec for `make_source`.

    Nothing is imported, so a plug-in that would fail to load is listed too.

    Examples
    --------
    >>> import expertenv
    >>> [name for name in expertenv.list_sources() if name in ("spread", "needle", "binary")]
    ['binary', 'needle', 'spread']
    """
    return SOURCES.names()


def make_source(losses: Any, n_experts: int | None = None, horizon: int | None = None) -> LossSource:
    """Make a loss source from anything that `losses=` accepts.

    Parameters
    ----------
    losses
        One of these:

        - A spec such as `"needle:gap=0.1"`, written as for `make_agent`, with the names of `list_sources`.
        - A file's path, which `read_losses` reads with its default options.
        - An array, nested lists or a DataFrame of days × experts, which becomes a `Table`.
        - A subclass of `LossSource`, or a function that makes a source.
        - A `LossSource`, which is returned as it is.
    n_experts, horizon
        Whole numbers from 1 to 10^15, or None for the source's own. They go to a class or function that takes them.
        Otherwise `n_experts` must be the data's, and the data must have at least `horizon` days. It is not cut.

    Examples
    --------
    >>> import expertenv
    >>> source = expertenv.make_source("needle:gap=0.1", n_experts=50)
    >>> source.gap, source.n_experts, source.horizon
    (0.1, 50, 10000)
    >>> table = expertenv.make_source([[0.1, 0.9], [0.3, 0.5], [0.2, 0.4]])
    >>> table.n_experts, table.horizon
    (2, 3)
    """
    given = {"n_experts": n_experts, "horizon": horizon}
    sizes = {name: whole_number(name, size) for name, size in given.items() if size is not None}
    source = _convert(losses, sizes)
    if not hasattr(source, "horizon"):
        raise InputError(f"{type(source).__name__} has no size. Call super().__init__(n_experts, horizon).")
    if sizes.get("n_experts", source.n_experts) != source.n_experts:
        raise InputError(f"n_experts={n_experts}, but the losses have {source.n_experts} experts. Leave n_experts out.")
    if sizes.get("horizon", 0) > source.horizon:
        raise InputError(
            f"horizon={horizon}, but the losses have only {source.horizon} days. Lower it or leave it out."
        )
    return source


def sources_at(losses: Any, sizes: Iterable[tuple[int | None, int | None]]) -> Iterator[tuple[LossSource, int]]:
    """The source for each (n_experts, horizon), and the days to play of it. Data is read once."""
    takes_sizes = callable(losses) or (isinstance(losses, str) and not is_path(losses))
    losses = losses if takes_sizes else _convert(losses, {})
    for n_experts, horizon in sizes:
        source = make_source(losses, n_experts, horizon)
        yield source, horizon or source.horizon


def _convert(losses: Any, sizes: dict[str, int]) -> LossSource:
    if isinstance(losses, LossSource):
        return losses
    if isinstance(losses, os.PathLike) or (isinstance(losses, str) and is_path(losses)):
        return lazy_data.read_file(losses)
    if isinstance(losses, str) or callable(losses):
        factory, parameters = (losses.base, losses.parameters) if isinstance(losses, Variant) else (losses, {})
        if isinstance(factory, str):
            factory, parameters = SOURCES.resolve(factory, parameters)
        check_names(getattr(factory, "__name__", repr(factory)), factory, parameters)
        taken = {name: size for name, size in sizes.items() if name in parameters_of(factory)}
        return build(factory, taken | parameters, LossSource)
    return Table(losses)


def is_path(text: str) -> bool:
    """Whether `text` names a file and not a source."""
    if isinstance(text, Variant) or SOURCES.recognises(text):
        return False
    return os.path.isfile(text) or any(mark in text.partition("=")[0] for mark in "./\\")
