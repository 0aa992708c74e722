"""The registry of the rules that combine forecasts, and making a rule from a spec, a class or a function."""

from collections.abc import Callable

from expertenv.core import InputError
from expertenv.core.combining_rule import CombiningRule
from expertenv.registry.agents import AGENTS
from expertenv.registry.plugins import Registry, build

RuleLike = str | CombiningRule | Callable[..., CombiningRule]

RULES = Registry("combining rule", "expertenv.rules")


def register_rule(name: str, factory: Callable[..., CombiningRule]) -> None:
    """Give a combining rule a name, so that `combine` and `Combiner` take it as `agent="name:key=value"`.

    It works as `register_agent` does. `factory` is a subclass of `CombiningRule`, or a function that makes a rule. The
    group for entry points is `expertenv.rules`.

    Examples
    --------
    >>> import expertenv
    >>> class Highest(expertenv.CombiningRule):
    ...     @staticmethod
    ...     def weigh(records, shared, forecasts, weights):
    ...         weights[:] = forecasts == max(x for x in forecasts if x == x)
    >>> expertenv.register_rule("highest", Highest)
    >>> expertenv.Combiner("highest").predict({"ets": 10.2, "arima": 9.8})
    10.2
    """
    RULES.register(name, factory)


def list_rules() -> list[str]:
    """Return the sorted names of the built-in, installed and registered combining rules.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.list_rules()
    ['blend', 'boa', 'mean', 'median', 'mlpol']
    """
    return RULES.names()


def make_rule(rule: RuleLike) -> CombiningRule:
    """Make a rule from a spec, a class or a function. An instance is returned as it is."""
    if isinstance(rule, CombiningRule):
        return rule
    if isinstance(rule, str):
        name = rule.partition(":")[0]
        if name in AGENTS.names() and name not in RULES.names():
            raise InputError(
                f"{name} follows one expert a day, and combines nothing. Run it with compare, or choose a combining "
                f"rule: {', '.join(RULES.names())}."
            )
        factory, parameters = RULES.resolve(rule, {})
        return build(factory, parameters, CombiningRule)
    if not callable(rule):
        raise InputError(f"{rule!r:.80} is not a rule. Give a spec or a subclass of expertenv.CombiningRule.")
    return build(rule, {}, CombiningRule)
