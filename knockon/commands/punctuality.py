import json
from typing import Annotated

from typer import Option

from knockon import options


def punctuality(
    inputs: options.Inputs,
    threshold: Annotated[float, Option(metavar="MINUTES", help="An arrival less late than this is punctual.")] = 5,
    train: Annotated[list[str] | None, Option(metavar="ID", help="Only this train. May be repeated.")] = None,
    station: Annotated[list[str] | None, Option(metavar="NAME", help="Only this station. May be repeated.")] = None,
    line: Annotated[list[str] | None, Option(metavar="NAME", help="Only this line. May be repeated.")] = None,
    knock_on_days: Annotated[
        int | None,
        Option(
            metavar="N", help="Trace who delays whom on the last N days; 0 for none. By default, as many as are quick."
        ),
    ] = None,
    network: options.Network = "default",
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    gtfs: options.Gtfs = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Show how often trains are late, and where the timetable does not fit."""
    from knockon_offline.punctuality import Selection, page, punctuality, summary
    from knockon_offline.report import print_table, print_text
    from knockon_stream.inputs.read_options import ReadOptions

    reading = ReadOptions(network, timezone, columns, date_order, encoding, gtfs)
    result = punctuality(inputs, reading, Selection.of(train, station, line), threshold, knock_on_days)
    if report:
        page.report(result).write(report)
    if as_json:
        print(json.dumps(result.as_json(), indent=1))
    else:
        for table in summary.tables(result):
            print_table(table)
        print_text(summary.closing_lines(result))
