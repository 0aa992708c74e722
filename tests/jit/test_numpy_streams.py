import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from expertenv.jit import numpy_streams as streams

BOUNDS = st.one_of(st.integers(1, 100), st.integers(2**31, 2**32 + 1), st.integers(1, 2**63 - 1))


@given(st.integers(0, 2**63 - 1), st.lists(BOUNDS, max_size=6), st.integers(1, 40))
def test_a_stream_draws_what_numpy_draws(seed, bounds, count):
    rng, stream = np.random.default_rng(seed), np.empty(streams.WORDS, np.uint64)
    streams.seed_stream(seed, stream, np.empty(8, np.int64))
    for bound in bounds:
        assert streams.draw_below(stream, bound) == rng.integers(bound)
        assert streams.draw_key(stream) == rng.integers(2**63)
        streams.choose(stream, bound, chosen := np.empty(min(count, bound), np.int64))
        assert chosen.tolist() == rng.choice(bound, len(chosen), replace=False).tolist()
    streams.set_stream(other := np.random.default_rng(), stream.tolist())
    assert other.integers(1000, size=5).tolist() == rng.integers(1000, size=5).tolist()
