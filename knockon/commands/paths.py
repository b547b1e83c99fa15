import json
from typing import Annotated, Literal

from typer import Argument, Option

from knockon import options

Method = Literal["complementing", "average", "average-variable", "ward-variable", "dbscan", "kmeans"]


def paths(
    timetable: Annotated[str, Argument(metavar="TIMETABLE", help="A table of each train's days and times, or GTFS.")],
    routes: Annotated[str, Option(metavar="CSV", help="Each route's stations in order, with their km.")],
    method: Annotated[Method, Option(help="Only the default keeps every group free of conflict.")] = "complementing",
    window: Annotated[int, Option(metavar="MINUTES", min=1, max=120, help="Trains closer share a slot.")] = 15,
    max_shift: Annotated[int, Option(metavar="MINUTES", min=0, max=120, help="The largest retiming to suggest.")] = 30,
    compare: Annotated[bool, Option("--compare", help="Also run every method, and compare them.")] = False,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Find the non-daily trains that can share one daily path."""
    from knockon_offline.paths import PathSettings, compare_methods, page, plan_paths, read_corridors, summary
    from knockon_offline.report import print_table
    from knockon_stream.inputs.read_options import ReadOptions

    settings = PathSettings(method, window, max_shift)
    corridors = read_corridors(timetable, routes, ReadOptions(columns=columns, encoding=encoding))
    plans = plan_paths(corridors, settings)
    result = summary.as_json(plans, compare_methods(corridors, settings) if compare else None)
    if report:
        page.report(plans, result).write(report)
    if as_json:
        print(json.dumps(result, indent=1))
    else:
        for table in summary.tables(result):
            print_table(table)
