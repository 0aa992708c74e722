"""`expertenv check`, the command line for `check_agent` and `check_source`."""

import traceback
from typing import Annotated

import typer

from expertenv.cli.options import Horizon, NExperts, number_option
from expertenv.cli.output import print_stdout
from expertenv.core import InputError


def command(
    spec: Annotated[str | None, typer.Argument(metavar="[SPEC]", help="An agent, such as file.py:Class.")] = None,
    memory: Annotated[int, number_option("W", "The budget to try it with, in words.")] = 1024,
    losses: Annotated[str | None, typer.Option(metavar="SPEC", help="A loss source to check instead.")] = None,
    n_experts: NExperts = None,
    horizon: Horizon = None,
) -> None:
    """Check that an agent or a loss source keeps the contract. Exits with 1 if it does not."""
    from expertenv.checks import outcomes
    from expertenv.checks.sources import check_source_rules

    if (spec is None) == (losses is None):
        raise InputError("Give one thing to check: an agent's SPEC, or --losses SPEC.")
    if losses is None and (n_experts or horizon):
        raise InputError("--n-experts and --horizon size the source of --losses. Leave them out for an agent.")

    checked_rules = check_source_rules(losses, n_experts, horizon) if spec is None else outcomes(spec, memory)
    exit_code = 0
    for rule, fault in checked_rules:
        if fault is None:
            print_stdout(f"ok      {rule}")
            continue
        exit_code = 1
        print_stdout(f"FAILED  {rule}: {fault}")
        # An `InputError` explains itself. Any other exception needs its traceback to be found in the user's code.
        cause = fault.__cause__
        if cause is not None and not isinstance(cause, InputError):
            traceback.print_exception(cause)
    raise typer.Exit(exit_code)
