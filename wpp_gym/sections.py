"""The sections of a scenario. Each field is declared once, and its check, its docs and its loading follow from that."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from wpp_gym.support import checks, limits

_SLOTS: dict[str, Any] = {"least": 1, "most": limits.MOST_LEAD_SLOTS}
_CHECKS: dict[object, Callable[..., Any]] = {
    "float": checks.number,
    "float | None": checks.optional_number,
    "int": checks.whole_number,
    "bool": checks.flag,
    "str": checks.choice,
}


def declared(meaning: str, off: Any = dataclasses.MISSING, *, shapes: bool = False, **allowed: Any) -> Any:
    """A field. One with an `off` value goes beyond the paper's task, and does nothing at that value.

    `shapes` marks those that give the entries of an observation or an action their meaning. `allowed` goes to the
    check of the field's type.
    """
    return dataclasses.field(default=off, metadata={"meaning": meaning, "shapes": shapes, "allowed": allowed})


def check_declared(frozen: Any) -> None:
    """Check the `declared` fields of a dataclass, and store each as its own type."""
    for field in dataclasses.fields(frozen):
        if field.metadata:
            value = _CHECKS[field.type](field.name, getattr(frozen, field.name), **field.metadata["allowed"])
            checks.store(frozen, **{field.name: value})


@dataclass(frozen=True, kw_only=True)
class Section:
    """Fields that are checked when it is built."""

    #: The field at whose 0 the others do nothing, if there is one.
    switch: ClassVar[str] = ""

    def __post_init__(self) -> None:
        check_declared(self)

    @property
    def is_off(self) -> bool:
        return bool(self.switch) and not getattr(self, self.switch)

    @property
    def changed_fields(self) -> dict[str, Any]:
        """The fields that can be off, and are not."""
        return {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if field.default not in (dataclasses.MISSING, getattr(self, field.name))
        }

    @property
    def prices(self) -> tuple[str, ...]:
        """The series of a trace that its `switch` calls for."""
        return ()

    def check_fits(self, plant: Plant, market: Market) -> None:
        """Refuse fields that make no sense at this site. Not called while the section is off."""


@dataclass(frozen=True, kw_only=True)
class Plant(Section):
    """Wind, solar and a battery behind one grid connection. A limit of None is no limit."""

    wind_mw: float = declared("Nameplate of the wind farm; 0 for none", least=0, shapes=True)
    battery_mwh: float = declared("B, the battery's capacity; 0 for none", least=0, shapes=True)
    battery_mw: float | None = declared("P, the limit on charge and discharge", least=0)
    charge_efficiency: float = declared("ηc, the share of a charge that is stored", positive=True, most=1)
    discharge_efficiency: float = declared("ηd, the share that a discharge delivers", positive=True, most=1)
    wear_cost: float = declared("Degradation cost per MWh discharged", least=0)
    initial_mwh: float = declared("State of charge at reset", least=0)
    grid_mw: float | None = declared("G, the connection's limit on export and import", least=0)
    grid_charging: bool = declared("Whether the grid may charge the battery")
    curtailment: bool = declared("Whether the action can curtail (spill) generation", shapes=True)
    solar_mw: float = declared("Nameplate of solar behind the same connection", 0.0, least=0, shapes=True)
    import_mw: float | None = declared("The import limit, where it is not `grid_mw`", None, least=0)
    import_fee: float = declared("Grid fee per MWh imported", 0.0, least=0)
    export_fee: float = declared("Grid fee per MWh exported", 0.0, least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial_mwh > self.battery_mwh:
            raise checks.refusal(
                "initial_mwh", f"at most battery_mwh ({self.battery_mwh:g})", self.initial_mwh
            )
        if self.wind_mw or self.solar_mw:
            return
        if not self.battery_mwh or self.battery_mw == 0:
            raise ValueError(
                "The site is empty: wind_mw and solar_mw are 0, so battery_mwh and battery_mw must be above 0."
            )
        if not self.grid_charging_mw and not self.initial_mwh:
            raise ValueError(
                "Nothing can charge the battery: wind_mw and solar_mw are 0, so it needs grid_charging, "
                "and an import_mw or grid_mw above 0."
            )

    @property
    def grid_charging_mw(self) -> float:
        """The most that the grid can give the battery; infinite if nothing limits it."""
        limit_mw = self.grid_mw if self.import_mw is None else self.import_mw
        return 0.0 if not self.grid_charging else math.inf if limit_mw is None else limit_mw


@dataclass(frozen=True, kw_only=True)
class Market(Section):
    """When forward contracts are signed and paid, how imbalance is priced, and which prices are seen when."""

    slot_hours: float = declared(
        "h, the settlement period; divides a day", positive=True, most=24, shapes=True
    )
    lead_slots: int = declared("From a gate to its first delivery; the paper's D", shapes=True, **_SLOTS)
    batch_slots: int = declared("The slots that one gate sells", shapes=True, **_SLOTS)
    gate_slot: int = declared("Gate closure: the slot, of every `batch_slots`, in which to bid", shapes=True)
    contract_mw: float | None = declared(
        "The largest sale; none means the nameplates, or else the battery's power", least=0, shapes=True
    )
    payment: str = declared('Contracts are paid on "signing" or "delivery"', options=("signing", "delivery"))
    forward_price_known: bool = declared("Whether the price is seen before signing", shapes=True)
    realtime_price_known: bool = declared("Whether a slot's imbalance prices are seen in it", shapes=True)
    purchase_mw: float = declared("The largest forward purchase", 0.0, least=0, shapes=True)
    price_floor: float | None = declared("A forward sale is void where its price is below this", None)
    price_impact: float = declared("k, how far each MW of imbalance moves its price", 0.0, least=0)
    imbalance_cost: float = declared("A fee per MWh of imbalance, either way", 0.0, least=0)
    publication_slots: int = declared(
        "The age of the latest imbalance and intraday prices shown", 1, shapes=True, **_SLOTS
    )
    contract_block_slots: int = declared(
        "The slots that share one forward contract; divides `batch_slots`", 1, shapes=True, **_SLOTS
    )
    cash_when_published: bool = declared("Whether cash waits until its price is shown", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        slots_per_day = 24 / self.slot_hours
        if slots_per_day > limits.MOST_SLOTS_PER_DAY + 0.5:
            raise checks.refusal("slot_hours", "at least one minute", self.slot_hours)
        # The tolerance lets 0.083333 stand for five minutes.
        if not math.isclose(slots_per_day, round(slots_per_day), rel_tol=1e-5):
            raise checks.refusal(
                "slot_hours", "a length that divides a day (0.25, 1, 6, ...)", self.slot_hours
            )
        checks.store(self, slot_hours=24 / round(slots_per_day))
        if self.gate_slot >= self.batch_slots:
            raise checks.refusal("gate_slot", f"below batch_slots ({self.batch_slots})", self.gate_slot)
        if self.batch_slots % self.contract_block_slots:
            requirement = f"a number that divides batch_slots ({self.batch_slots})"
            raise checks.refusal("contract_block_slots", requirement, self.contract_block_slots)

    @property
    def slots_per_day(self) -> int:
        return round(24 / self.slot_hours)

    @property
    def horizon_slots(self) -> int:
        """Slots from now to the last one on offer at a gate, both included."""
        return self.lead_slots + self.batch_slots

    @property
    def contract_blocks(self) -> int:
        """The contracts that one gate signs, and so their entries in the action."""
        return self.batch_slots // self.contract_block_slots


@dataclass(frozen=True, kw_only=True)
class Intraday(Section):
    """Trade shortly before delivery."""

    switch = "intraday_mw"
    intraday_mw: float = declared("The largest trade either way", 0.0, least=0, shapes=True)
    intraday_lead_slots: int = declared("From trade to delivery", 1, shapes=True, **_SLOTS)
    intraday_cost: float = declared("Per MWh traded: half the spread, and fees", 0.0, least=0)

    @property
    def prices(self) -> tuple[str, ...]:
        return () if self.is_off else ("intraday_price",)


@dataclass(frozen=True, kw_only=True)
class Reserve(Section):
    """Room in the battery, sold in blocks for the next day."""

    switch = "reserve_mw"
    reserve_mw: float = declared("The largest offer in each direction", 0.0, least=0, shapes=True)
    reserve_gate_slot: int = declared("The slot of the day in which tomorrow is sold", 0, shapes=True)
    reserve_block_slots: int = declared("A block's length; divides a day", 1, shapes=True, **_SLOTS)
    reserve_hours: float = declared(
        "H, for how long the battery must be able to deliver", 0.25, positive=True, least=1e-6
    )
    reserve_penalty: float = declared("Per MW and hour not held, on top of the lost payment", 0.0, least=0)
    reserve_symmetric: bool = declared("One offer covers both directions, as in FCR", False, shapes=True)
    reserve_depth_mw: float | None = declared(
        "Market depth: the offer at which the price would fall to 0", None, positive=True, least=1e-6
    )

    @property
    def directions(self) -> tuple[str, ...]:
        """Those that are sold apart. A symmetric offer goes by the name and price of the upward one."""
        return () if self.is_off else ("up",) if self.reserve_symmetric else ("up", "down")

    @property
    def prices(self) -> tuple[str, ...]:
        return tuple(f"reserve_{direction}_price" for direction in self.directions)

    def check_fits(self, plant: Plant, market: Market) -> None:
        day = market.slots_per_day
        if self.reserve_gate_slot >= day:
            raise checks.refusal(
                "reserve_gate_slot", f"below the {day} slots of a day", self.reserve_gate_slot
            )
        if day % self.reserve_block_slots:
            requirement = f"a number that divides the {day} slots of a day"
            raise checks.refusal("reserve_block_slots", requirement, self.reserve_block_slots)


@dataclass(frozen=True, kw_only=True)
class Support(Section):
    """A subsidy on each MWh generated."""

    premium: float = declared("Per MWh generated: a feed-in premium or a certificate", 0.0, least=0)
    strike_price: float | None = declared(
        "Of a two-way contract for difference (CfD) against the forward price", None, least=0
    )
    negative_hours: float | None = declared(
        "Support stops in a run of negative forward prices that lasts this long", None, least=0, most=24
    )

    @property
    def is_off(self) -> bool:
        return not self.changed_fields

    def check_fits(self, plant: Plant, market: Market) -> None:
        if not self.premium and self.strike_price is None:
            raise ValueError("negative_hours stops support, but there is none. Set premium or strike_price.")
        if not plant.wind_mw and not plant.solar_mw:
            raise ValueError(
                f"{next(iter(self.changed_fields))} is paid on what is generated, but wind_mw and solar_mw are 0."
            )
        day = market.slots_per_day
        is_daily = not market.batch_slots % day and not (market.gate_slot + market.lead_slots) % day
        if self.negative_hours is not None and not is_daily:
            raise ValueError(
                "negative_hours needs a daily auction, in which a day's prices are known before it starts: "
                f"batch_slots, and gate_slot + lead_slots, must each be whole days of {day} slots."
            )
