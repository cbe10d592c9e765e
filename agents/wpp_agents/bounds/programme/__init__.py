"""An episode as a quadratic programme, for the scenarios that the planner cannot state.

`plant` is the battery and the connection. Each market then adds its own term, and `site` the fees and
support. docs/agents.md says where the programme is exact.
"""

from __future__ import annotations

from wpp_agents.bounds.programme import forward, intraday, realtime, reserve, site
from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats

# Real time comes last, because it settles what the others have left unsold.
_MARKETS = (forward, intraday, reserve, site, realtime)


def episode_programme(scenario: Scenario, series: Floats) -> PlantProgramme:
    """The programme for `series[series, slot]`."""
    programme = PlantProgramme(scenario, series)
    for market in _MARKETS:
        market.add_term(programme)
    return programme
