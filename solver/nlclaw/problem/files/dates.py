"""Dates, times of day and durations, as times t on the clock of `time.origin` and `time.unit`."""

import re
from contextlib import suppress
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from nlclaw.errors import InputError, at_key, shortened
from nlclaw.problem.schema.keys import SECONDS_IN, TimeSection
from nlclaw.support.arrays import Array

_TIME_OF_DAY = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([AaPp])\.?[Mm]\.?)?"
_DAY_AND_TIME = rf"^(.*?)[ T,]*(?:(?<![\d:]){_TIME_OF_DAY})?$"
# Each list holds the readings of one spelling of a day, with dashes for its separators.
_DAYS = [
    ["%Y-%m-%d"],
    ["%d-%m-%Y", "%m-%d-%Y"],
    ["%d-%m-%y", "%m-%d-%y", "%y-%m-%d"],
    *([form] for form in ("%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y", "%d-%b-%y")),
]
_WITH_POINTS = [["%Y-%m-%d"], ["%d-%m-%Y"], ["%d-%m-%y"]]
_HAS_ZONE = re.compile(r"\d:\d\d[\d:.]* ?(Z|[-+]\d\d:?(\d\d)?)$")


def origin_of(time: TimeSection, example: object) -> pd.Timestamp:
    """The date of t = 0. `example` is one of the dates that need it."""
    if not (time.origin and time.unit):
        raise InputError(
            f"'{shortened(example)}' is a date, a time of day or other text, and no number; give "
            "time.origin, the date of t = 0, and time.unit, which is s, min, h or d"
        )
    with at_key("time", "origin"):
        dates = _dates(pd.Series([time.origin.strip()]), None, "write it as 2024-05-01 08:00")
        origin = dates.iloc[0]
    assert isinstance(origin, pd.Timestamp)
    return origin


def times_of_dates(dates: Any, time: TimeSection) -> Array:
    """From dates or durations of NumPy or pandas. A date without a zone is in the origin's."""
    index: Any = pd.Index(dates)
    if index.dtype.kind == "M":
        origin = origin_of(time, index[0])
        if origin.tz is None or index.tz is None:
            origin = origin.tz_localize(None).tz_localize(index.tz)
        index = index - origin
    if not time.unit:
        raise InputError("the data's times are durations; give time.unit, which is s, min, h or d")
    return np.asarray(index / timedelta(seconds=SECONDS_IN[time.unit]), float)


def times_of_texts(texts: "pd.Series[str]", time: TimeSection, date_format: str | None) -> Array:
    """From dates in any one spelling, or from times of the origin's day."""
    origin = origin_of(time, texts.iloc[0])
    day = origin.tz_localize(None).normalize()
    if date_format:
        dates = _in_format(texts, date_format)
        if not re.search("%[dj]", date_format):
            dates = day + (dates - dates.dt.normalize())
    else:
        dates = _dates(texts, day, "give its format with the key date_format, as in %d/%m/%Y %H:%M")
    zones = texts.str.extract(_HAS_ZONE)[0].nunique() if dates.dt.tz else 0
    if zones > 2:
        cause = f"'{shortened(texts.iloc[0])}' seems to be an interval; give one time in each row"
        raise InputError(cause)
    if zones > 1 and not origin.tz:
        cause = "the data's dates have several offsets from UTC; add one to time.origin, as in "
        raise InputError(f"{cause}2024-05-01 08:00+02:00")
    return times_of_dates(dates, time)


def times_since(values: Array, units: str, calendar: str, time: TimeSection) -> Array:
    """From NetCDF's numbers of "UNITS since DATE"."""
    import netCDF4

    origin = origin_of(time, f"{values.flat[0]:g} {units}")
    in_utc = origin.tz_convert(None) if origin.tz else origin
    parts = ("year", "month", "day", "hour", "minute", "second", "microsecond")
    try:
        # The file's own calendar must count the days to the origin.
        epoch = np.asarray(netCDF4.num2date([0], units, calendar))[0]
        start = epoch.replace(**{part: getattr(in_utc, part) for part in parts})
        dates = [start, start + timedelta(days=1)]
        zero, next_day = (float(netCDF4.date2num(date, units, calendar)) for date in dates)
    except ValueError as error:
        raise InputError(f"cannot read the dates in '{units}': {error}") from None
    # The rounding of the two numbers must not enter the length of a day.
    per_day = float(f"{next_day - zero:.7g}")
    return (values - zero) * (SECONDS_IN["d"] / SECONDS_IN[str(time.unit)]) / per_day


def _dates(texts: "pd.Series[str]", day: pd.Timestamp | None, remedy: str) -> "pd.Series[Any]":
    """`day` is that of a time which has none."""
    if re.match(r"\d{4}-\d\d-\d\d", texts.iloc[0]):
        is_named = texts.iloc[0].endswith(" UTC")
        with suppress(ValueError):
            return _in_format(texts.str.replace(" UTC", "Z") if is_named else texts, "ISO8601")
    parts = texts.str.extract(_DAY_AND_TIME)
    if (parts[0] == "").all() and not parts[1].hasnans and day is not None:
        return day + _since_midnight(parts)
    indices, days = pd.factorize(parts[0])
    return _days(pd.Series(days), remedy).take(indices).set_axis(parts.index) + _since_midnight(
        parts
    )


def _in_format(texts: "pd.Series[str]", form: str) -> "pd.Series[Any]":
    """Dates with offsets from UTC come in the zone of the first."""
    has_zone = bool(_HAS_ZONE.search(texts.iloc[0]))
    try:
        dates = pd.to_datetime(texts, format=form, utc=has_zone)
    except ValueError as error:
        raise InputError(str(error).partition(". You might")[0]) from None
    if has_zone and not texts.str.contains(_HAS_ZONE.pattern.replace("(", "(?:")).all():
        raise InputError("some of the data's dates have an offset from UTC, and some have none")
    return dates.dt.tz_convert(pd.to_datetime(texts.iloc[0], format=form).tz) if has_zone else dates


def _days(texts: "pd.Series[str]", remedy: str) -> "pd.Series[Any]":
    """In the one spelling that reads them all. Points always put the day before the month."""
    dashed = texts.str.replace(r"[-/., ]+", "-", regex=True)
    has_points = re.fullmatch(r"[\d.]+", texts.iloc[0])
    worst = (texts != "").to_numpy() | (texts == "").all()
    for forms in _WITH_POINTS if has_points else _DAYS:
        readings = [pd.to_datetime(dashed, format=form, errors="coerce") for form in forms]
        whole = [days for days in readings if not days.hasnans]
        if whole and all(days.equals(whole[0]) for days in whole):
            return whole[0]
        if whole:
            raise InputError(f"the date '{texts.iloc[0]}' can be read in two ways; {remedy}")
        worst = min(worst, *(days.isna().to_numpy() for days in readings), key=np.sum)
    day = shortened(texts[worst].iloc[0])
    subject = f"the text '{day}'" if day else "a time without its day"
    raise InputError(f"{subject} is not read as a date; {remedy}")


def _since_midnight(parts: pd.DataFrame) -> "pd.Series[Any]":
    """From the groups of `_TIME_OF_DAY`. 24:00 is the end of a day."""
    hours, minutes, seconds = (
        pd.to_numeric(parts[k].fillna("0").astype(str).str.replace(",", ".")) for k in (1, 2, 3)
    )
    hours = hours.where(parts[4].isna(), hours % 12 + 12 * parts[4].isin(["p", "P"]))
    if ((minutes > 59) | (seconds > 60)).any():
        raise InputError("a time of day has more than 59 minutes or seconds")
    return pd.to_timedelta(3600 * hours + 60 * minutes + seconds, unit="s")
