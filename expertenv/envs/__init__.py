"""The Gymnasium environments, and their wrappers.

Start with `experts.py`, which has the basic environment, `MemExperts-v0`. The others are built on it: `advice.py`
also shows the experts' predictions, and `slots/` gives RL libraries observations of a fixed size. The wrappers are in
`budget.py` and `record_regret.py`.
"""
