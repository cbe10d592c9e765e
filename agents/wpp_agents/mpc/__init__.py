"""Model predictive control: plan the coming slots, act on the first, and plan again. See docs/mpc.md.

`forecasts` turns an observation into what to expect, and `assumptions` scales that. Each of the `markets` that is on
adds its part to the `terms` of the coming slots. `plan` finds what the battery should do on them, and each market
reads its orders off the plan. `agent` runs them in this order.
"""

from wpp_agents.mpc.agent import Mpc, StochasticMpc
from wpp_agents.mpc.assumptions import Assumptions
from wpp_agents.mpc.forecasts.expectations import Expected
from wpp_agents.mpc.forecasts.wind import ODDS

__all__ = ["ODDS", "Assumptions", "Expected", "Mpc", "StochasticMpc"]
