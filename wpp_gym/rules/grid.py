"""Grid fees, on each MWh that passes the connection."""

from __future__ import annotations

from wpp_gym.rules.constants import BY_CASH, BY_EXPORT, EXPORT, Rules
from wpp_gym.rules.entries import Entries, Now
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import inlined, part

CASH, LABEL, ORDERS = "grid_cash", "grid fees", ()


def entries(scenario: Scenario) -> Entries | None:
    fees = scenario.plant.import_fee, scenario.plant.export_fee
    return Entries(terms=fees) if any(fees) else None


@inlined
def grid_cash(rules: Rules, import_fee: float, export_fee: float, export_mw: float) -> float:
    return rules.slot_hours * (import_fee * min(export_mw, 0.0) - export_fee * max(export_mw, 0.0))


@part
def settle(rules: Rules, book: int, flow: int, terms: Floats, now: Now) -> None:
    import_fee, export_fee = terms[0], terms[1]
    for copy in range(now.flows.shape[1]):
        now.flows[flow, copy] = grid_cash(rules, import_fee, export_fee, now.flows[EXPORT, copy])


@part
def adjoint(
    rules: Rules, book: int, flow: int, terms: Floats, now: Now, adjoints: Floats, by_due: Floats
) -> None:
    import_fee, export_fee = terms[0], terms[1]
    for copy in range(adjoints.shape[1]):
        price = import_fee if now.flows[EXPORT, copy] < 0 else -export_fee
        adjoints[BY_EXPORT, copy] += adjoints[BY_CASH + flow, copy] * rules.slot_hours * price
