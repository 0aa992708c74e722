"""Ours: the practice of `racing` with the guarantee of `hierarchical`."""

from expertagents.hierarchical import Hierarchical
from expertagents.mixture import Mixture
from expertagents.racing import Racing


class Guarded(Mixture):
    """`racing` and `hierarchical` on half the budget each. It is never more than O(√T) behind the better."""

    name = "guarded"
    needs_horizon = True

    def __init__(self) -> None:
        super().__init__(Racing(), Hierarchical())
