"""What every layer builds on. Only names that need no numba are imported here, which keeps `--help` quick."""

# ruff: noqa: F401
from expertenv.core.agent import Agent, Task, agent_rng
from expertenv.core.arrays import Floats, Ids
from expertenv.core.errors import (
    AgentCheckError,
    AgentError,
    BudgetTooSmall,
    FailedRunWarning,
    GrossErrorWarning,
    InputError,
    MemoryBudgetExceeded,
    NoForecastWarning,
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
from expertenv.core.text import aligned, counted, measure, printable, quantity, shell_command, spreadsheet_text
from expertenv.core.validate import MAX_SIZE, flag, one_of, real_number, unknown, whole_number
