"""Finding agents, loss sources, combining rules and comparators by name.

A spec is the text that names one of these and sets its parameters, such as `"hierarchical:m=20"`. `specs` parses the
parameters, `plugins` finds the class, and `user_files` imports it if it is in a user's file. `agents`, `sources`,
`rules` and `comparators` are the entry points for each kind, and `variants` lists specs for a grid of parameters.
"""

from expertenv.registry.agents import AGENTS, AgentLike, label_of, list_agents, make_agent, register_agent

__all__ = ["AGENTS", "AgentLike", "label_of", "list_agents", "make_agent", "register_agent"]
