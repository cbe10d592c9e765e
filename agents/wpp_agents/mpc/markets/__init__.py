"""What each market adds to a plan's terms, and the orders that follow from the plan. `sales` sizes those for energy."""

from wpp_agents.mpc.markets.base import Market
from wpp_agents.mpc.markets.forward import Forward
from wpp_agents.mpc.markets.intraday import Intraday
from wpp_agents.mpc.markets.realtime import Realtime
from wpp_agents.mpc.markets.reserve import Reserve
from wpp_agents.mpc.markets.site import Site

# In this order they add their terms, and place their orders.
MARKETS: tuple[type[Market], ...] = (Realtime, Forward, Intraday, Reserve, Site)
