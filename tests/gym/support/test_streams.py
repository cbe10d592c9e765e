import sys

import gymnasium as gym
import numpy as np

from wpp_gym.support.streams import Streams


def test_each_stream_gives_numpys_numbers_to_the_bit():
    seeds = [0, 1, 2**32, 2**70 + 5, *range(100, 130)]
    streams, generators = Streams(len(seeds)), [np.random.default_rng(seed) for seed in seeds]
    for copy, seed in enumerate(seeds):
        streams.seed(copy, seed)
    for _ in range(2):
        np.testing.assert_array_equal(
            streams.uniforms(9).T, [own.random(18, np.float32) for own in generators]
        )
        normals = streams.normals(10_000).T
        np.testing.assert_array_equal(normals, [own.standard_normal(10_000) for own in generators])
    assert normals.min() < -3.66 and normals.max() > 3.66  # Both tails, which are drawn another way.


def test_a_batch_draws_the_same_where_numba_has_moved_its_tables(monkeypatch):
    def first_observations():
        return gym.make_vec("WindStorage-v0", 128, episode_slots=4).reset(seed=0)[0]

    expected = first_observations()
    monkeypatch.delitem(sys.modules, "wpp_gym.support.streams")
    monkeypatch.delattr("numba.np.random._constants.ki_double")
    np.testing.assert_array_equal(first_observations(), expected)
    assert "wpp_gym.support.streams" not in sys.modules
