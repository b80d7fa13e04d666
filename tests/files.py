"""Made-up files in the publishers' layouts."""

import io
import zipfile

import numpy as np
import pandas as pd

MONTHS = pd.period_range("2009-11", "2011-02", freq="M")
LABELS = ["SMALL LoBM", "ME1 BM2", "SMALL HiBM", "BIG LoBM", "ME2 BM2", "BIG HiBM"]
VALUE, EQUAL = np.random.default_rng(0).normal(1, 5, (2, len(MONTHS), 2, 3)).round(4)


def table(values, labels=LABELS, dates=None):
    dates = MONTHS.strftime("%Y%m") if dates is None else dates
    rows = (f"{day}," + ",".join(f"{x:9.4f}" for x in row.flat) for day, row in zip(dates, values, strict=True))
    return "\n".join(["," + ",".join(labels), *rows, ""])


def portfolios(vintage="201102", months=None):
    dates = MONTHS[:months].strftime("%Y%m")
    return "\n".join(
        [
            f"Made up using the {vintage} CRSP database.",
            "Value- and equal-weighted, formed on ME and BEME, the firm’s.\n",
            "  Average Value Weighted Returns -- Monthly\n" + table(VALUE[:months], dates=dates),
            "  Average Equal Weighted Returns -- Monthly\n" + table(EQUAL[:months], dates=dates),
            "  Average Value Weighted Returns -- Annual\n" + table(VALUE[:1], dates=["  2010"]),
            "  For June\n  Value Weight Average of BE/ME:\n" + table(VALUE[:months] * 2, dates=dates),
            "Copyright 2011",
        ]
    )


def zipped(text, member="data.CSV"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo(member), text, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
