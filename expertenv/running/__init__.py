"""Playing one episode with one agent.

`run.py` is the public entry. `playing.py` sets an episode up, and `mode.py` chooses how it is played. `loop.py` then
plays the days, between a player (`run_player.py`), which calls the agent, and a referee, which supplies the losses and
enforces the limits. `compiled_loop.py` plays many days of a `CompiledAgent` in one kernel. `recorder.py` keeps the
curves, and `nan_watch.py` notices NaN in the agent's state. `probe.py` and `look_ahead.py` have small trial runs.
"""
