"""The earlier names of `players`."""

from wpp_bench.entrants.players import AtHand, Built, Entrant, Named, Saved, Trained
from wpp_bench.entrants.players import Player as Recipe

__all__ = ["AtHand", "Built", "Entrant", "Named", "Recipe", "Saved", "Trained"]
