"""Made-up trip records, and their counts by a plain loop."""

import io

import numpy as np
import pandas as pd

ZONES = [4, 12, 13]


def trips(month, rows=600):
    """Records of a month with two strays. Zones 1, 264 and 265 are outside Manhattan."""
    month = pd.Period(month)
    rng = np.random.default_rng(month.ordinal)
    times = pd.Series(month.start_time + pd.to_timedelta(rng.integers(month.days_in_month * 1440, size=rows), "min"))
    times[:2] = [pd.Timestamp("2008-12-31 23:00"), (month + 1).start_time]
    pickup, dropoff = rng.choice([*ZONES, *ZONES, 1, 264, 265], (2, rows))
    columns = {"tpep_pickup_datetime": times, "PULocationID": pickup, "DOLocationID": dropoff}
    return pd.DataFrame({"VendorID": 1, **columns, "store_and_fwd_flag": "N", "fare": 1.5})


def counted(frame, month):
    month = pd.Period(month)
    counts = np.zeros((month.days_in_month, 3, 3, 24), int)
    for time, pickup, dropoff in frame.iloc[:, 1:4].itertuples(index=False):
        if time.to_period("M") == month and pickup in ZONES and dropoff in ZONES:
            counts[time.day - 1, ZONES.index(pickup), ZONES.index(dropoff), time.hour] += 1
    return counts


def parquet(frame):
    buffer = io.BytesIO()
    frame.to_parquet(buffer, row_group_size=250)
    return buffer.getvalue()
