"""The agents of `expertagents.reference`, with their draws supplied by a test and their probabilities exposed."""

import numpy as np
from expertagents.reference import Hierarchical, PengZhang


class ScriptedHierarchical(Hierarchical):
    """`samples_for(level)` supplies the experts that are sampled into a bucket."""

    def __init__(self, samples_for, **parameters):
        super().__init__(**parameters)
        self.samples_for = samples_for

    def sample(self, level):
        return self.samples_for(level)

    def run_day(self, losses, picks, predictions):
        """End a day on which `picks` (e_i) and `predictions` (ŷ_i) were drawn. `losses` is indexed by expert."""
        self.picks = picks
        self.predictions = predictions
        self.update([losses[expert] for expert in self.query()])

    def probabilities(self):
        """The chance of playing each entry of the query."""
        chances = []
        for level, weights in enumerate(self.weights):
            share = 1.0 if level == 0 else self.pair_weights[level][0] / sum(self.pair_weights[level])
            for above in range(level + 1, self.k):
                share *= self.pair_weights[above][1] / sum(self.pair_weights[above])
            chances += [share * weight / sum(weights) for weight in weights]
        return chances


class ScriptedPengZhang(PengZhang):
    """`next_samples()` supplies the experts that are sampled for a block."""

    def __init__(self, next_samples, **parameters):
        super().__init__(**parameters)
        self.next_samples = next_samples

    def sample(self):
        return self.next_samples()

    def run_day(self, losses):
        """End a day. `losses` is indexed by expert."""
        self.update([losses[expert] for expert in self.query()])

    def probabilities(self):
        """The chance of playing each entry of the query."""
        weights = np.array([entry.weight for entry in self.pool + self.samples])
        return weights / weights.sum()
