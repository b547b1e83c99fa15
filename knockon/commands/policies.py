import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from knockon import options


def policies(
    inputs: options.Inputs,
    sections: Annotated[
        str | None, Option(metavar="CSV", help="Each section's length, tracks, junctions, crossings and so on.")
    ] = None,
    costs: Annotated[Path | None, Option(metavar="TOML", help="Unit costs, passengers and currency.")] = None,
    value_of_time: Annotated[float | None, Option(metavar="X", help="The worth of one passenger-minute.")] = None,
    models: options.Models = None,
    network: options.Network = "default",
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    gtfs: options.Gtfs = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Rank investments by the delay that they cut for the money."""
    from knockon_offline.history import read_history
    from knockon_offline.policies import page, read_settings, study, summary
    from knockon_offline.report import print_table, print_text
    from knockon_schemas.policy_results import POLICIES_FILE
    from knockon_stream.inputs.parts import log_unused
    from knockon_stream.inputs.read_options import ReadOptions
    from knockon_stream.models.store import ModelStore

    reading = ReadOptions(network, timezone, columns, date_order, encoding, gtfs)
    settings = read_settings(sections, costs, value_of_time, reading)
    history = read_history(inputs, reading, table_only=True)
    log_unused(history.rejected, history.skipped)
    results = study(history.table, settings)
    if report:
        page.report(results).write(report)
    if models:
        version = ModelStore(models, reading.network).publish({POLICIES_FILE: results.to_bytes()})
        logging.getLogger(__name__).info("Stored the policies in %s as %s", models, version)
    if as_json:
        print(json.dumps(summary.as_json(results), indent=1))
    else:
        for table in summary.tables(results):
            print_table(table)
        print_text("\n".join((f"From {summary.span(results)}.", *results.notes)))
