"""NetCDF's times, with those that xarray cannot decode: months or years since a date, and models' calendars."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

_UNITS = re.compile(r"\s*(year|month|day|hour|minute|second)s? since (\d{1,4})(?:-(\d\d?))?(?:-(\d\d?))?[ T]?(\d\d?)?")
_PER_DAY = {"day": 1, "hour": 24, "minute": 1440, "second": 86400}
_NO_LEAP = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_CALENDARS = dict.fromkeys(("noleap", "365_day"), _NO_LEAP) | dict.fromkeys(("360_day", "360"), (30,) * 12)
_CALENDARS |= dict.fromkeys(("all_leap", "366_day"), (31, 29, *_NO_LEAP[2:]))


def with_dates(array: xr.DataArray) -> xr.DataArray:
    """Turn coordinates that count from a date into dates. Those with days that do not exist keep their numbers."""
    for name in list(array.indexes):
        units = _UNITS.match(str(array[name].attrs.get("units", "")).lower())
        if units:
            with suppress(ValueError, OverflowError):
                array = array.assign_coords({name: _dates(array[name], units)})
    return array


def _dates(counts: xr.DataArray, units: re.Match[str]) -> np.ndarray:
    unit = units[1]
    year, month, day, hour = (int(units[k] or (k < 5)) for k in range(2, 6))
    first_month = np.datetime64(f"{year:04}-01")
    if unit not in _PER_DAY:
        steps = np.floor(counts.values + 1e-3).astype(int) * (12 if unit == "year" else 1)
        return (first_month + month - 1 + steps).astype("M8[s]")
    lengths = _CALENDARS.get(str(counts.attrs.get("calendar")).lower())
    if lengths is None:
        return xr.coders.CFDatetimeCoder(use_cftime=False).decode(counts.variable).values
    starts = np.cumsum((0, *lengths))
    years, days = np.divmod(starts[month - 1] + day - 1 + hour / 24 + counts.values / _PER_DAY[unit], starts[-1])
    months = np.searchsorted(starts, days, side="right") - 1
    firsts = first_month + 12 * years.astype(int) + months
    if pd.Index(firsts).is_unique:
        return firsts.astype("M8[s]")
    dates = firsts.astype("M8[s]") + np.round((days - starts[months]) * 86400).astype("m8[s]")
    if (dates.astype("M8[M]") != firsts).any():
        raise ValueError("a day such as 30 February")
    return dates
