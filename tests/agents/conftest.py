import functools

import pytest

from wpp_agents.mpc.forecasts import examples, expectations, premiums
from wpp_gym.sources import episodes

# Quick fits have a cache of their own, so that no other test plays with one.
_quick_expectations = functools.lru_cache(maxsize=64)(expectations.Expectations)


@pytest.fixture
def quick_fits(monkeypatch):
    """Fits on a fraction of the usual samples, for tests that need an agent's whole path but not its best forecasts."""
    monkeypatch.setattr(episodes, "_SIMULATED_DAYS", 300)
    monkeypatch.setattr(examples, "_MOST_SAMPLES", 30_000)
    monkeypatch.setattr(premiums, "_MOST_SAMPLES", 6_000)
    monkeypatch.setattr(expectations, "_cached_expectations", _quick_expectations)
