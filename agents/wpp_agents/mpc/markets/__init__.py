"""What each market adds to a plan's terms, and the orders that follow from the plan. `sales` sizes those for energy."""

from wpp_agents.mpc.markets.base import MarketTerms
from wpp_agents.mpc.markets.forward import ForwardTerms
from wpp_agents.mpc.markets.intraday import IntradayTerms
from wpp_agents.mpc.markets.realtime import RealtimeTerms
from wpp_agents.mpc.markets.reserve import ReserveTerms
from wpp_agents.mpc.markets.site import SiteTerms

# In this order they add their terms, and place their orders.
MARKETS: tuple[type[MarketTerms], ...] = (RealtimeTerms, ForwardTerms, IntradayTerms, ReserveTerms, SiteTerms)
