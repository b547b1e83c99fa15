"""Punctuality as a workbook, with the names and the figures of its JSON."""

from pathlib import Path

import polars as pl

from knockon_offline.message_tables import incident_tables
from knockon_offline.punctuality.study import Punctuality
from knockon_offline.report.workbook import write_workbook

_SHARES = ("punctual", "destination_punctual", "previous_punctual", "share")


def export(result: Punctuality, path: Path) -> None:
    periods = [("this", result.period, result.overall)]
    if result.previous:
        periods.append(("previous", result.previous.period, result.previous.overall))
    asked = {"threshold_minutes": float(result.threshold_minutes), "selection": str(result.selection) or None}
    rows = [{"period": name, "from": days[0], "to": days[1], **figures, **asked} for name, days, figures in periods]
    traced = pl.DataFrame({"service_date": result.knock_on_days}, {"service_date": pl.Date})
    tables = result.tables() | incident_tables(result.incidents, result.zone)
    write_workbook(path, {"overall": pl.DataFrame(rows), **tables, "knock_on_days": traced}, _SHARES)
