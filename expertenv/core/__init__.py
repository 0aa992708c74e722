"""The base classes, errors and argument checks that the rest of the package builds on.

Start with `agent.py`, which defines `Agent` and `Task`. `blocks.py` and `compiled_agent.py` define two faster kinds of
agent, and `player.py` calls any agent and validates its answers. `combining_rule.py` has the base classes for
combining forecasts.

Only names that do not need numba are imported here. numba is slow to import, and `expertenv --help` should be quick.
"""

# ruff: noqa: F401
from expertenv.core.agent import Agent, Task, agent_rng
from expertenv.core.arrays import Floats, Ids
from expertenv.core.errors import (
    AgentCheckError,
    AgentError,
    AgentWarning,
    BudgetTooSmall,
    FailedRunWarning,
    GrossErrorWarning,
    InputError,
    MemoryBudgetExceeded,
    NoForecastWarning,
    QuantileWarning,
    QueryCapExceeded,
    ShortHorizonWarning,
    SlowScanWarning,
    SourceCheckError,
    SourceWarning,
    TableWarning,
    TooFewQueries,
    Uncountable,
    warn_caller,
)
from expertenv.core.text import (
    format_count,
    format_measurement,
    format_quantity,
    format_table,
    printable,
    shell_command,
    spreadsheet_text,
)
from expertenv.core.validate import MAX_SIZE, flag, one_of, real_number, unknown_name_error, whole_number
