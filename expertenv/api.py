"""The public names. Each is available as `expertenv.<name>`."""

import expertenv.theory as theory
from expertenv.agent import Agent, Task, offers_blocks
from expertenv.arrays import Floats, Ids
from expertenv.checks import check_agent
from expertenv.env import ExpertsEnv, regret
from expertenv.errors import (
    AgentCheckError,
    AgentError,
    BudgetTooSmall,
    FailedRunWarning,
    InputError,
    MemoryBudgetExceeded,
    ShortHorizonWarning,
    SlowScanWarning,
)
from expertenv.experiment.comparison import compare, sweep
from expertenv.experiment.episode import Episode, run
from expertenv.experiment.results import Results
from expertenv.experiment.trace import BucketTrace, trace_buckets
from expertenv.experiment.versus import Difference
from expertenv.files.read import read_losses, read_series
from expertenv.ids import checked_query, played_losses
from expertenv.kernels import kernel, random_bits, random_fraction, random_key
from expertenv.losses.blocks import checked_block
from expertenv.losses.catalog import list_sources, make_source, register_source
from expertenv.losses.forecasts import Forecasts
from expertenv.losses.lagged import LaggedForecasters, Series
from expertenv.losses.on_demand import OnDemand
from expertenv.losses.source import LossSource
from expertenv.losses.table import Table
from expertenv.memory import count_words
from expertenv.registry import AgentLike, list_agents, make_agent, register_agent
from expertenv.rl.models import save_model
from expertenv.rl.policy import SlotPolicy
from expertenv.saving import load_agent, save_agent
from expertenv.slots import Slots
from expertenv.validate import flag, real_number, whole_number
from expertenv.wrappers.budget import MemoryBudget

__all__ = [
    "Agent",
    "AgentCheckError",
    "AgentError",
    "AgentLike",
    "BucketTrace",
    "BudgetTooSmall",
    "Difference",
    "Episode",
    "ExpertsEnv",
    "FailedRunWarning",
    "Floats",
    "Forecasts",
    "Ids",
    "InputError",
    "LaggedForecasters",
    "LossSource",
    "MemoryBudget",
    "MemoryBudgetExceeded",
    "OnDemand",
    "Results",
    "Series",
    "ShortHorizonWarning",
    "SlotPolicy",
    "Slots",
    "SlowScanWarning",
    "Table",
    "Task",
    "check_agent",
    "checked_block",
    "checked_query",
    "compare",
    "count_words",
    "flag",
    "kernel",
    "list_agents",
    "list_sources",
    "load_agent",
    "make_agent",
    "make_source",
    "offers_blocks",
    "played_losses",
    "random_bits",
    "random_fraction",
    "random_key",
    "read_losses",
    "read_series",
    "real_number",
    "register_agent",
    "register_source",
    "regret",
    "run",
    "save_agent",
    "save_model",
    "sweep",
    "theory",
    "trace_buckets",
    "whole_number",
]
