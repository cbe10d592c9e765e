"""Whether series that should resemble each other do, in scale and in time."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wpp_gym.data.cells.spelling import HOUR
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.importing.gathering import JoinedFiles
from wpp_gym.data.roles import FORECAST_OF, REALTIME
from wpp_gym.data.series.intervals import slot_means
from wpp_gym.support.arrays import Floats

Shift = tuple[int, float, float]

_MOST_PRICE_RATIO = 4  # Below a crown to the euro, above any market's own spread.
_MOST_WIND_RATIO = 2
_SHIFTS_HOURS = (-2, -1, 1, 2)
_FEWEST_DAYS = 5
_CLEARLY_BETTER = 0.03  # In correlation. It must also be this many standard errors:
_STANDARD_ERRORS = 2
_FORECAST_STANDARD_ERRORS = 4  # Honest forecasts lead or lag a little, as those of dk1 and dk2 do.
_RELATED_STANDARD_ERRORS = 3  # And clearly above 0, since of several shifts of noise one is always best.


def check_agreement(series: Mapping[str, JoinedFiles], edges: Seconds) -> None:
    """Where two series do not fit, add a note to the report of the one that is likelier to be at fault."""
    hours = np.arange(edges[0], max(edges[-1], edges[0] + HOUR) + 1, HOUR)
    hourly = {}
    for role, each in series.items():
        means, is_filled = slot_means(each.intervals, hours)
        hourly[role] = np.where(is_filled, np.nan, means)
    pairs = [("forward_price", role) for role in (*REALTIME, "intraday_price") if role in series]
    pairs += [pair for pair in FORECAST_OF.items() if pair[0] in series]

    shifts = {}
    for role, partner in pairs:
        most = _MOST_WIND_RATIO if role.endswith("_mw") else _MOST_PRICE_RATIO
        ratio = _ratio(hourly[role], hourly[partner])
        if not 1 / most <= ratio <= most:
            size = f"{max(ratio, 1 / ratio):,.0f} times {'above' if ratio > 1 else 'below'}"
            kind = "whether both are this farm's" if role.endswith("_mw") else "their currencies"
            series[role].report.append(
                f"is about {size} {partner}; check {kind}, and their units (FILE::COLUMN::unit=...)"
            )
        if all(np.median(series[each].intervals["step"]) <= HOUR for each in (role, partner)):
            errors = _FORECAST_STANDARD_ERRORS if role in FORECAST_OF else _STANDARD_ERRORS
            shifts[role, partner] = _best_shift(hourly[role], hourly[partner], errors)
    for (role, partner), found in shifts.items():
        if found is None:
            continue
        shift, after, before = found
        if role == "forward_price" and not _forward_is_off(series, shifts, partner):
            role, partner, shift = partner, role, -shift
        series[role].report.append(
            f"warning: it matches {partner} clearly better {abs(shift)} h {'later' if shift > 0 else 'earlier'} "
            f"than stamped (their hourly changes correlate by {after:.2f}, not {before:.2f}); check both clocks, "
            f"and move {partner} the other way, or this one with "
            f"FILE::COLUMN::shift-hours={series[role].shift_hours + shift:g}"
        )


def _forward_is_off(
    series: Mapping[str, JoinedFiles], shifts: Mapping[tuple[str, str], Shift | None], partner: str
) -> bool:
    """Whether the forward price is likelier to be shifted than `partner`, by a third price or by their files."""
    kind = REALTIME if partner in REALTIME else (partner,)
    witnesses = [found for pair, found in shifts.items() if "forward_price" in pair and not {*pair} & {*kind}]
    if witnesses:
        return any(witnesses)
    # A series that shares its file with a third is vouched for by that. So is an auction's fixed timetable.
    files = {role: each.intervals["origin"][0] for role, each in series.items()}
    others = {file for role, file in files.items() if role not in ("forward_price", *kind)}
    return files[partner] in others and files["forward_price"] not in others


def _ratio(one: Floats, other: Floats) -> float:
    """Of their sizes. The upper quartile is moved neither by spikes nor by a price that is often 0."""
    both = ~np.isnan(one + other)
    sizes = [float(np.quantile(np.abs(values[both]), 0.75)) if both.any() else 0.0 for values in (one, other)]
    return sizes[0] / sizes[1] if all(sizes) else 1.0


def _best_shift(one: Floats, other: Floats, standard_errors: float) -> Shift | None:
    """The hours by which `one` clearly lags too little, with the correlations as moved and as it is."""
    moving, fixed = _ranked_changes(one), _ranked_changes(other)
    margin = max(_SHIFTS_HOURS)
    products = np.array([np.roll(moving, shift) * fixed for shift in (0, *_SHIFTS_HOURS)])[:, margin:-margin]
    products = products[:, ~np.isnan(products).any(axis=0)]
    days = products.shape[1] // 24
    if days < _FEWEST_DAYS:
        return None
    # Days are far more nearly independent than hours.
    daily = products[:, : 24 * days].reshape(len(products), days, 24).mean(axis=2)
    best = int(daily.mean(axis=1).argmax())
    gains = daily[best] - daily[0]
    gain_error, error = (each.std(ddof=1) / np.sqrt(days) for each in (gains, daily[best]))
    if gains.mean() <= max(_CLEARLY_BETTER, standard_errors * gain_error):
        return None
    if daily[best].mean() <= _RELATED_STANDARD_ERRORS * error:
        return None
    return _SHIFTS_HOURS[best - 1], float(daily[best].mean()), float(daily[0].mean())


def _ranked_changes(values: Floats) -> Floats:
    """Levels match at any small shift, so changes are compared. As ranks, so that spikes do not decide."""
    ranks = pd.Series(values).diff().rank()
    return np.asarray((ranks - ranks.mean()) / ranks.std(), dtype=np.float64)
