import json
from typing import Annotated

from typer import Option

from knockon import options


def evaluate(
    inputs: options.Inputs,
    models: options.ModelsOrVersion = None,
    paper: Annotated[
        bool, Option("--paper", help="Run the experiment of Zhang et al. (2021) on this history.")
    ] = False,
    network: options.Network = "default",
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    gtfs: options.Gtfs = None,
    estimates: options.Estimates = None,
    connections: options.Connections = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Score the forecasts on days that the models have not seen.

    Without --models, it trains on the first three quarters of the days and scores the rest.
    """
    from knockon_offline.evaluation import evaluate
    from knockon_offline.report import print_table
    from knockon_stream.inputs.read_options import ReadOptions

    reading = ReadOptions(network, timezone, columns, date_order, encoding, gtfs, estimates, connections)
    evaluation = evaluate(inputs, models, reading, paper=paper)
    if as_json:
        print(json.dumps(evaluation.as_json(), indent=1))
    else:
        for table in evaluation.tables():
            print_table(table)
    if report:
        evaluation.write_report(report)
