"""The flat views of the problem, for RL libraries: one environment, or many that step together."""

from expertenv.envs.slots.view import PairedGenerator, SlotsView

__all__ = ["PairedGenerator", "SlotsView"]  # pickled environments name them by this path
