"""The slots view: the experts problem with observations and actions of a fixed size, for RL libraries.

`view.py` has the single environment, and `vector.py` the vector environment, whose state is kept by `batches.py`.
Where the source allows it, both play their days with the kernels of `compiled_day.py`.
"""

from expertenv.envs.slots.view import PairedGenerator, SlotsView

__all__ = ["PairedGenerator", "SlotsView"]  # pickled environments refer to these classes by this module's path
