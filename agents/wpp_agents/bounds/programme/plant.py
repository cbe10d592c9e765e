"""The plant's part of an episode's programme, to which each market adds."""

from __future__ import annotations

import numpy as np

from wpp_agents.bounds.gates import discounts
from wpp_agents.planning.quadratic import Programme, Terms
from wpp_gym.rules import Rules, charge_for_mw, level_change_mwh
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import WIND


class PlantProgramme(Programme):
    """Variables by slot: `charge`, `discharge` and `export` in MW, and the level `before` and `after` it."""

    def __init__(self, scenario: Scenario, series: Floats) -> None:
        super().__init__()
        self.scenario, self.series, self.slot = scenario, series, np.arange(series.shape[1])
        self.rules = rules = Rules.of(scenario)
        self.hours = discounts(scenario.discount, self.slot) * rules.slot_hours
        self.stored_mwh, self.drawn_mwh = level_change_mwh(rules, 1.0), -level_change_mwh(rules, -1.0)

        wind_mw, initial_mwh = series[WIND], scenario.plant.initial_mwh
        excess_mw = (wind_mw - rules.export_mw).clip(0)
        spillable_mw = wind_mw if rules.curtailment else excess_mw
        most_charge_mw = (wind_mw + rules.import_mw).clip(
            0, min(rules.battery_mw, charge_for_mw(rules, rules.battery_mwh))
        )
        most_discharge_mw = (rules.export_mw - wind_mw + spillable_mw).clip(
            0, min(rules.battery_mw, -charge_for_mw(rules, -rules.battery_mwh))
        ) * (rules.curtailment | (excess_mw == 0))
        least_export_mw = (wind_mw - spillable_mw - most_charge_mw).clip(-rules.import_mw)

        self.charge = self.variables(0, most_charge_mw)
        self.discharge = self.variables(0, most_discharge_mw, -self.hours * rules.wear_cost)
        most_export_mw = np.minimum(wind_mw + most_discharge_mw, rules.export_mw)
        self.export = self.variables(least_export_mw, most_export_mw)
        # Only the connection's limits do not follow from the others.
        self.never_binds(
            self.export[least_export_mw > -rules.import_mw], self.export[most_export_mw < rules.export_mw]
        )
        spill = self.variables(0, spillable_mw)
        # The level before each slot, and after the last. Its range is what can be reached by then.
        levels = self.variables(
            (initial_mwh - np.append(0, most_discharge_mw.cumsum()) * self.drawn_mwh).clip(0),
            (initial_mwh + np.append(0, most_charge_mw.cumsum()) * self.stored_mwh).clip(
                0, rules.battery_mwh
            ),
        )
        self.before, self.after = levels[:-1], levels[1:]
        self.equal([(1, self.export), (1, self.charge), (-1, self.discharge), (1, spill)], wind_mw)
        moves = [(-self.stored_mwh, self.charge), (self.drawn_mwh, self.discharge)]
        self.equal([(1, self.after), (-1, self.before), *moves], 0)
        self.exclusive(self.charge, self.discharge)
        if not rules.curtailment and excess_mw.any():  # Wind is then lost only at a full connection.
            stormy = excess_mw > 0
            unused = self.variables(0, rules.export_mw - least_export_mw[stormy])
            self.equal([(1, unused), (1, self.export[stormy])], rules.export_mw)
            self.exclusive(spill[stormy], unused)

        #: What is decided for each slot, by its column in the ledger.
        self.decisions: dict[str, Terms] = {"battery_mwh": [(1, self.after)], "export_mw": [(1, self.export)]}
        #: The export less what the markets so far have sold.
        self.unsold: Terms = [(1, self.export)]

    def trade(self, most_mw: Floats, sell: Floats, buy: Floats, impact: float = 0.0) -> Terms:
        """A sale less a purchase. At a single price the sale takes either sign, which saves a variable."""
        is_single, hours = buy == sell, self.hours
        return [
            (1, self.variables(-most_mw * is_single, most_mw, hours * sell, hours * impact)),
            (-1, self.variables(0, most_mw * ~is_single, -hours * buy, hours * impact)),
        ]

    def sell(self, column: str, sold: Terms) -> None:
        self.decisions[column] = sold
        self.unsold = [*self.unsold, *((np.negative(factor), own) for factor, own in sold)]

    def plan(self, values: Floats) -> dict[str, Floats]:
        """The `decisions` that these values make, and `spilled_mw`."""
        plan = {
            column: np.sum([np.multiply(factor, values[own]) for factor, own in terms], axis=0)
            for column, terms in self.decisions.items()
        }
        # The env reaches a level without mixing, and what mixing would have burnt is spilled if it can be.
        change_mwh, wind_mw = values[self.after] - values[self.before], self.series[WIND]
        charge_mw = change_mwh / np.where(change_mwh > 0, self.stored_mwh, self.drawn_mwh)
        return plan | {"spilled_mw": (wind_mw - charge_mw - plan["export_mw"]).clip(0, wind_mw)}
