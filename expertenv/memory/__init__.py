"""Measuring an agent's memory, and saving it to a file.

Memory is measured, never declared. `count_words(agent)` starts at the agent, follows its references, and adds up the
64-bit words that it finds. `MemoryBudget` and `run` compare that count with the budget, and `combine` does the same
for a combining rule.

To see how memory is counted, read these in order:

- `meter.py` has `count_words`, whose docstring states the rules, and `Meter`, which visits the objects.
- `type_rules.py` says how many words an object of each type takes, and which other objects it leads to.
- `walk.py` has the traversal of an object graph that `Meter` is built on.
- `explanation.py` has `explain_words`, which breaks the count down by attribute.
- `parts.py` lists an agent's arrays by their paths, for messages that name one.

Saving is separate from counting. `saving.py` has `save_agent` and `load_agent`, `archive.py` reads and writes the
file, and `state.py` converts objects to JSON and back.
"""

from expertenv.memory.meter import count_words

__all__ = ["count_words"]
