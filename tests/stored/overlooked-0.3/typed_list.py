"""A user's script: `typed_list.py FOLDER SEEDS`. The folder `typed_list` holds its fingerprints, so it must not change."""

import sys

import numba
import numpy as np

import expertenv


class Means(expertenv.LossSource):
    def __init__(self, means):
        super().__init__(len(means), 5)
        self.means = numba.typed.List(means)

    def losses(self, key, days, experts):
        return np.tile(np.array(list(self.means))[experts], (len(days), 1))


results = expertenv.compare("uniform", Means([0.25, 0.75]), seeds=int(sys.argv[2]), out=sys.argv[1])
print(*(run.seconds for run in results.runs))
