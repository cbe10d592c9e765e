import numpy as np
import pytest

from wpp_gym.support.streams import Streams


@pytest.mark.parametrize("has_numbas_tables", [True, False])
def test_each_stream_gives_numpys_numbers_to_the_bit(monkeypatch, has_numbas_tables):
    if not has_numbas_tables:
        monkeypatch.setattr("wpp_gym.support.streams._IS_COMPILED", False)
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
