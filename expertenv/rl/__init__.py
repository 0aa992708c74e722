"""Reinforcement learning on `MemExpertsSlots-v0` with stable-baselines3.

`training.py` trains a model, `models.py` saves and loads it, and `policy.py` turns it into a policy that an agent can
play by. stable-baselines3 and torch are optional, so they are imported only inside the functions that need them. The
exception is `vec_env.py`, which is itself imported lazily.
"""
