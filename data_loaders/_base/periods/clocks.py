"""Days and months whose local time was written in UTC, which can move them to a neighbouring day."""

import pandas as pd

from data_loaders._base.notes import Caution


def local_days(stamps: pd.DatetimeIndex, is_utc: bool, notes: list[str]) -> pd.DatetimeIndex:
    """Date by the next day what is midnight in the east, and by the day before what is an evening in the west."""
    if stamps.is_normalized or stamps.hasnans:
        return stamps
    days = stamps.ceil("D")
    if days.nunique() < max(stamps.nunique(), 3):
        return stamps
    lead = f"Times such as {stamps[(days != stamps).argmax()]:%Y-%m-%d %H:%M}"
    if is_utc and stamps.hour.max() < 10:
        return _evenings(stamps, lead, notes)
    hours = set((days - stamps) / pd.Timedelta(hours=1))
    if max(hours) > 14 or max(hours) - min(hours) > 1 or any(4 * each % 1 for each in hours):
        return stamps
    follows_summer_time = hours in ({0, 1}, {1, 2}, {2, 3})
    weekdays = set(stamps.day_of_week)
    begins_on_sunday = len(weekdays) > 2 and 6 in weekdays and not weekdays & {4, 5}
    is_daytime = hours in ({12}, {3, 4})  # noon, and the close in New York
    on_month_edges = (days.is_month_start.all() and not is_daytime) or days.is_month_end.all()
    is_trading_week = len(weekdays) > 2 and max(weekdays) == 4 and 0 in weekdays and not on_month_edges
    if begins_on_sunday or (is_utc and on_month_edges) or (follows_summer_time and not is_trading_week):
        note = f"{lead} are read as local midnight written in UTC, and dated by the next day."
        if days.is_month_start.all() and not follows_summer_time:
            note = Caution(f"{note} If they are closing times, each is a month late: write the dates without them.")
        notes.append(note)
        return days
    if is_utc and not is_trading_week:
        text = f"{lead} are in UTC, and are dated as written. If they stand for midnight in a time zone further east,"
        notes.append(Caution(f"{text} each is a day early: convert them to that zone."))
    return stamps


def _evenings(stamps: pd.DatetimeIndex, lead: str, notes: list[str]) -> pd.DatetimeIndex:
    """Read early hours in UTC. Midnight in the Americas, from 03:00 on, is on the right day; the evening is not."""
    ends_the_day = (stamps.minute == 59).all()
    if not ends_the_day and stamps.hour.min() >= 3:
        return stamps
    on_firsts = (stamps.day == 1).all()
    if (ends_the_day and on_firsts) or set(stamps.day_of_week) == {1, 2, 3, 4, 5}:  # Tuesday to Saturday
        notes.append(f"{lead} are read as a local evening written in UTC, and dated by the day before.")
        return stamps.normalize() - pd.Timedelta(days=1)
    if ends_the_day or on_firsts:
        text = f"{lead} are in UTC, and are dated as written. If they stand for an evening in a time zone further west,"
        notes.append(Caution(f"{text} each is a day late: convert them to that zone."))
    return stamps
