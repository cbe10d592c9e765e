"""The market's clock and gate, from the options and from what the files say."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta, timezone

from wpp_gym.data.cells import zones
from wpp_gym.data.cells.spelling import DAY, HOUR
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.choices import ImportOptions
from wpp_gym.data.market_clock import MarketClock, time_of_day
from wpp_gym.data.times.timeline import Clock

# Europe's auctions deliver from midnight on the central European clock, also where the local one differs.
_DAY_STARTS = dict.fromkeys(("London", "Dublin", "Lisbon"), "23:00")
_DAY_STARTS |= dict.fromkeys(
    ("Helsinki", "Tallinn", "Riga", "Vilnius", "Athens", "Bucharest", "Sofia"), "01:00"
)


@dataclass(frozen=True)
class Auction:
    clock: MarketClock
    offset: int
    """Of the market's standard time, in seconds."""
    gate: int
    """Seconds into the day before delivery."""
    notes: list[str]

    def gates(self, utc: Seconds) -> Seconds:
        """When the bids for each of these moments close."""
        return self.clock.utc((self.clock.days(utc) - 1) * DAY + self.gate)


def find_auction(
    clocks: Mapping[str, Clock], first: int, options: ImportOptions, timezone_option: str | None
) -> Auction:
    """`clocks` are those of each series' files, and `first` is a moment in the data."""

    def named(name: str) -> Clock:
        zone = zones.find_zone(name)
        return Clock(zone, name, True, zones.standard_offset(zone, first), zone)

    # Clocks that are known to be standard time first, and among those the forward market's own.
    candidates = [
        (clock, f"the file of {role}")
        for role, clock in sorted(clocks.items(), key=lambda item: item[0] != "forward_price")
        if clock.standard_offset is not None
    ]
    if timezone_option and str(zones.find_zone(timezone_option)) != "UTC":
        candidates.insert(
            clocks["forward_price"].local_zone is not None, (named(timezone_option), "--timezone")
        )
    if options.market_timezone:
        candidates.insert(0, (named(options.market_timezone), "--market-timezone"))
    candidates.sort(key=lambda candidate: candidate[0].local_zone is None)
    best, origin = candidates[0] if candidates else (named("UTC"), "")
    offset = best.standard_offset or 0
    zone = best.local_zone or timezone(timedelta(seconds=offset))
    clock = MarketClock.named(str(zone), options.day_start)
    note = f"the market's days start at {clock}"
    if not origin:
        note = f"no file shows a local clock, so {note}; --market-timezone changes that"
    elif isinstance(zone, timezone) and origin != "--market-timezone":
        note += f" all year, from {origin}; if it has summer time, give --market-timezone, like Europe/Berlin"
    else:
        note += f", from {origin}"
    if not options.day_start and (usual := _DAY_STARTS.get(str(zone).removeprefix("Europe/"))):
        note += f"; the day-ahead auction there delivers from {usual}, which --day-start {usual} sets"
    gate = time_of_day("--gate", options.gate) if options.gate else 12 * HOUR
    return Auction(clock, offset, (gate - clock.day_start) % DAY, [note])
