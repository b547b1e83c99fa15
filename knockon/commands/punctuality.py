import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from knockon import options


def punctuality(
    inputs: options.Inputs,
    threshold: Annotated[float, Option(metavar="MINUTES", help="An arrival less late than this is punctual.")] = 5,
    train: Annotated[list[str] | None, Option(metavar="ID", help="Only this train. May be repeated.")] = None,
    station: Annotated[list[str] | None, Option(metavar="NAME", help="Only this station. May be repeated.")] = None,
    line: Annotated[list[str] | None, Option(metavar="NAME", help="Only this line. May be repeated.")] = None,
    first: Annotated[
        str | None, Option("--from", metavar="DATE", help="The first service date. The period before is compared.")
    ] = None,
    last: Annotated[str | None, Option("--to", metavar="DATE", help="The last service date.")] = None,
    rank_by: Annotated[
        Literal["late", "minutes", "share"], Option(help="Rank by late arrivals, minutes of delay or punctual share.")
    ] = "late",
    knock_on_days: Annotated[
        int | None, Option(metavar="N", help="Trace who delays whom on only the last N days. 0 is much quicker.")
    ] = None,
    network: options.Network = "default",
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    gtfs: options.Gtfs = None,
    as_json: options.Json = False,
    report: options.Report = None,
    export: Annotated[Path | None, Option(metavar="FILE.xlsx", help="Also write a sheet for each table.")] = None,
) -> None:
    """Show how often trains are late, and where the timetable does not fit."""
    from knockon_offline.punctuality import Selection, page, punctuality, summary, workbook
    from knockon_offline.punctuality.period import Period
    from knockon_offline.report import print_table, print_text
    from knockon_offline.report.workbook import check_workbook_name
    from knockon_stream.inputs.read_options import ReadOptions

    reading = ReadOptions(network, timezone, columns, date_order, encoding, gtfs)
    if export:
        check_workbook_name(export)
    selection, period = Selection.of(train, station, line), Period.of(first, last)
    result = punctuality(inputs, reading, selection, threshold, knock_on_days, period)
    if export:
        workbook.export(result, export)
    if report:
        page.report(result, rank_by).write(report)
    if as_json:
        print(json.dumps(result.as_json(), indent=1))
    else:
        for table in summary.tables(result, rank_by):
            print_table(table)
        print_text(summary.closing_lines(result))
