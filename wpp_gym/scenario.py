"""A scenario: its `sections`, and the source of its wind and prices."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, get_type_hints

import numpy as np

from wpp_gym.sections import Intraday, Market, Plant, Reserve, Section, Support, check_declared, declared
from wpp_gym.support import checks, limits
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import FORECASTS, REQUIRED, SOLAR_SERIES, rows_for

if TYPE_CHECKING:
    from wpp_gym.support.streams import Streams

# `fit` and `validation` are the two parts of `train`, for choosing between learners without `test`.
SPLITS = ("train", "test", "fit", "validation")
# `to_dict` gives these all or none, as release 0.2 did: stored agents and results hold digests of it.
_GIVEN_TOGETHER = {
    *("purchase_mw", "price_floor", "price_impact", "imbalance_cost", "publication_slots"),
    *("intraday_mw", "intraday_lead_slots", "intraday_cost", "reserve_mw", "reserve_gate_slot"),
    *("reserve_block_slots", "reserve_hours", "reserve_penalty", "reserve_symmetric"),
}


class Sampler(ABC):
    """Draws the traces of one scenario and split. It keeps no state between draws."""

    #: How many different episodes there are, where the split is cut into consecutive ones.
    episodes: int | None = None

    @abstractmethod
    def draw(self, generator: np.random.Generator, episode: int, out: Floats) -> None:
        """Fill `out[series, slot]`: by `episode` where episodes are consecutive, else from `generator`."""


class BatchSampler(Sampler):
    """One that can also draw for all copies at once, which is several times as fast."""

    @abstractmethod
    def draw_batch(self, streams: Streams, out: Floats) -> None:
        """Fill `out[slot, series, copy]` with what `draw` gives from each copy's generator."""


class Source(ABC):
    """The fields of a scenario's `[source]`, as a frozen dataclass."""

    kind: ClassVar[str]
    #: A simulated source has a known model and endless traces, and is the same in every split.
    simulated: ClassVar[bool] = True

    def has_forecasts(self, market: Market) -> bool:
        return False

    def market_series(self) -> tuple[str, ...]:
        """Which of `trace.MARKET_SERIES` it has."""
        return ()

    def has_solar(self) -> bool:
        return False

    def currency(self) -> str | None:
        return None

    def given_fields(self) -> dict[str, Any]:
        """Those that `Scenario.to_dict` gives."""
        return vars(self)

    @abstractmethod
    def sampler(self, scenario: Scenario, split: str) -> Sampler: ...


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Everything that defines a task. Immutable and validated; make one with `load_scenario`."""

    episode_slots: int = declared("T, the slots in an episode", least=1, most=limits.MOST_EPISODE_SLOTS)
    discount: float = declared("Per slot: profit is Σ discount^t × cash[t]", positive=True, most=1)
    price_scale: float = declared("A typical price, which scales rewards and observations", positive=True)
    plant: Plant
    market: Market
    source: Source
    intraday: Intraday = dataclasses.field(default_factory=Intraday)
    reserve: Reserve = dataclasses.field(default_factory=Reserve)
    support: Support = dataclasses.field(default_factory=Support)
    currency: str | None = dataclasses.field(default=None, compare=False)
    name: str = dataclasses.field(default="custom", compare=False)
    #: The TOML file that it was loaded from, before any override.
    file: Path | None = dataclasses.field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_declared(self)
        if self.currency is not None and not (
            isinstance(self.currency, str) and 0 < len(self.currency) <= 12
        ):
            raise checks.refusal("currency", 'a short name, such as "EUR"', self.currency)
        for section in self.sections.values():
            if not section.is_off:
                section.check_fits(self.plant, self.market)

    @property
    def sections(self) -> dict[str, Section]:
        """By their titles in a scenario file."""
        return {title: getattr(self, title) for title in SECTIONS}

    @property
    def generation_mw(self) -> float:
        """The nameplates of wind and solar together."""
        return self.plant.wind_mw + self.plant.solar_mw

    @property
    def scale_mw(self) -> float:
        """The site's size, above 0: `generation_mw`, or the power of a battery that stands alone."""
        plant = self.plant
        return self.generation_mw or plant.battery_mw or plant.battery_mwh / self.market.slot_hours

    @property
    def largest_contract_mw(self) -> float:
        return self.scale_mw if self.market.contract_mw is None else self.market.contract_mw

    @property
    def reward_scale(self) -> float:
        """The cash that gives a reward of 1."""
        return self.scale_mw * self.market.slot_hours * self.price_scale

    @property
    def has_forecasts(self) -> bool:
        return self.source.has_forecasts(self.market)

    @property
    def known_currency(self) -> str | None:
        """The field `currency`, or else that of the data."""
        return self.currency or self.source.currency()

    @property
    def stacking_fields(self) -> dict[str, Any]:
        """The fields beyond the paper's task that are on, with `wind_mw` if it is 0.

        Intraday trade and reserve stand by their MW, without the fields that came with those.
        """
        fields: dict[str, Any] = {} if self.plant.wind_mw else {"wind_mw": 0.0}
        for section in self.sections.values():
            for name, value in () if section.is_off else section.changed_fields.items():
                if section.switch in ("", name) or name not in _GIVEN_TOGETHER:
                    fields[name] = value
        return fields

    @property
    def shaping_fields(self) -> dict[str, Any]:
        """What gives the entries of an observation and an action their meaning. An agent fits where these agree."""
        fields = {
            field.name: getattr(section, field.name)
            for section in self.sections.values()
            for field in dataclasses.fields(section)
            if field.metadata["shapes"] and (field.name == section.switch or not section.is_off)
        }
        scales = {"contract_mw": self.largest_contract_mw, "price_scale": self.price_scale}
        return fields | scales | {"forecasts": self.has_forecasts}

    @property
    def market_series(self) -> dict[str, str]:
        """The prices that its optional markets need, each with the field that turns that market on."""
        return {name: section.switch for section in self.sections.values() for name in section.prices}

    @property
    def series_names(self) -> tuple[str, ...]:
        """The series of a trace that it uses."""
        solar = SOLAR_SERIES[: 1 + self.has_forecasts] if self.plant.solar_mw else ()
        return (*REQUIRED, *(FORECASTS if self.has_forecasts else ()), *self.market_series, *solar)

    @property
    def trace_rows(self) -> int:
        return rows_for(self.series_names)

    def check_has_series(self, names: Collection[str], holder: str) -> None:
        """Refuse a `holder` of the series `names` that lacks one which a field needs. Forecasts can be derived."""
        solar = {"solar_mw": "solar_mw"} if self.plant.solar_mw else {}
        for name, field in (self.market_series | solar).items():
            if name not in names:
                series = "series of solar output" if name == field else name
                raise ValueError(
                    f"{holder} has no {series}, which {field} needs. Add that series, or set {field}=0."
                )

    def to_dict(self) -> dict[str, Any]:
        """The fields, laid out as in a scenario file. `load_scenario` takes it back. Most that are off are left out."""
        given = {name for section in self.sections.values() for name in section.changed_fields}
        if given & _GIVEN_TOGETHER:
            given |= _GIVEN_TOGETHER
        sections = {
            title: {
                field.name: getattr(section, field.name)
                for field in dataclasses.fields(section)
                if field.default is dataclasses.MISSING or field.name in given
            }
            for title, section in self.sections.items()
        }
        return {
            "episode_slots": self.episode_slots,
            "discount": self.discount,
            "price_scale": self.price_scale,
            **({"currency": self.currency} if self.currency else {}),
            **{title: fields for title, fields in sections.items() if fields},
            "source": {"kind": self.source.kind, **self.source.given_fields()},
        }


#: The class of each section, by its title in a scenario file.
SECTIONS: dict[str, type[Section]] = {
    title: kind
    for title, kind in get_type_hints(Scenario).items()
    if isinstance(kind, type) and issubclass(kind, Section)
}
