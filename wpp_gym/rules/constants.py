"""A scenario's numbers as compiled code takes them, and the rows of the arrays that every rule shares."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from wpp_gym.scenario import Scenario
from wpp_gym.support.compiling import unpacker

# The rows of `flows[flow, copy]`: what a slot reports. A market that is turned on adds its own after these.
FLOWS = (
    "cash",
    "forward_cash",
    "realtime_cash",
    "wear_cash",
    "battery_mwh",
    "export_mw",
    "imbalance_mw",
    "spilled_mw",
    "profit",
)
CASH, FORWARD_CASH, REALTIME_CASH, WEAR_CASH, LEVEL, EXPORT, IMBALANCE, SPILLED, PROFIT = range(len(FLOWS))

# The rows of `plant[row, copy]`. The first two carry over; the others are the latest slot's, for later rules.
PLANT_ROWS = 6
LEVEL_NOW, PROFIT_SO_FAR, LEVEL_BEFORE, TARGET, KEPT_WIND, CHARGE = range(PLANT_ROWS)

# The rows of `adjoints[row, copy]`: what one more unit of each would add to the quantity being differentiated.
# From `BY_CASH` on there is a row for each flow, so a part of the cash has the row `BY_CASH` + its own.
BY_LEVEL, BY_LEVEL_BEFORE, BY_CHARGE, BY_EXPORT, BY_IMBALANCE, BY_CASH = range(6)


class Rules(NamedTuple):
    """The plant, and the forward and real-time markets. A missing limit is infinite."""

    slot_hours: float
    wind_mw: float  # `Scenario.scale_mw`
    price_scale: float
    battery_mwh: float
    battery_mw: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_cost: float
    export_mw: float
    import_mw: float  # for charging
    contract_mw: float
    price_impact: float
    imbalance_cost: float
    lead_slots: int
    batch_slots: int
    contract_blocks: int  # the contracts at the start of the action
    gate_slot: int
    slots_per_day: int
    curtailment: bool
    paid_at_signing: bool
    forward_price_known: bool
    realtime_price_known: bool

    @classmethod
    def of(cls, scenario: Scenario) -> Rules:
        plant, market = scenario.plant, scenario.market
        derived = {
            "wind_mw": scenario.scale_mw,
            "price_scale": scenario.price_scale,
            "battery_mw": math.inf if plant.battery_mw is None else plant.battery_mw,
            "export_mw": math.inf if plant.grid_mw is None else plant.grid_mw,
            "import_mw": plant.grid_charging_mw,
            "contract_mw": scenario.largest_contract_mw,
            "contract_blocks": market.contract_blocks,
            "slots_per_day": market.slots_per_day,
            "paid_at_signing": market.payment == "signing",
        }
        values: dict[str, Any] = vars(plant) | vars(market) | derived
        return cls(*(values[name] for name in cls._fields))


# From `np.array(rules)`, which numba accepts in a tenth of the time that a named tuple takes.
unpacked = unpacker(Rules)
