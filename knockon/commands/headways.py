import json
import logging
from typing import Annotated, Literal

from typer import Option

from knockon import options
from knockon_schemas.errors import KnockonError


def headways(
    demand: Annotated[str, Option(metavar="FILE", help="Hourly trips, or boardings and alightings.")],
    stations: Annotated[str, Option(metavar="CSV", help="Each station and its km along the line.")],
    fixed: Annotated[float | None, Option(metavar="MINUTES", help="Test this one headway, without a search.")] = None,
    weight: Annotated[float, Option(metavar="0..1", help="Of waiting against trains, for the plan to run.")] = 0.5,
    min_headway: Annotated[float, Option(metavar="MINUTES", help="The shortest headway.")] = 5,
    max_headway: Annotated[float, Option(metavar="MINUTES", help="The longest headway.")] = 15,
    max_step: Annotated[float, Option(metavar="MINUTES", help="The most that it may change between hours.")] = 5,
    capacity: Annotated[int, Option(metavar="N", help="The passengers that a train holds.")] = 745,
    fleet: Annotated[int | None, Option(metavar="N", help="The most trains in service at once.")] = None,
    top_speed: Annotated[float, Option(metavar="KM/H", help="The speed between stations.")] = 80,
    acceleration: Annotated[float, Option(metavar="M/S2", help="Also the rate of braking.")] = 1,
    dwell: Annotated[float, Option(metavar="SECONDS", help="The stop at each station.")] = 30,
    turnaround: Annotated[float, Option(metavar="MINUTES", help="The time to reverse at a terminus.")] = 3,
    search: Annotated[Literal["gradient", "pso"], Option(help="pso is a particle swarm, for comparison.")] = "gradient",
    seed: Annotated[int, Option(metavar="N", help="For the simulated passengers and the swarm.")] = 0,
    models: options.Models = None,
    network: options.Network = "default",
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Plan how often trains should run, hour by hour."""
    from knockon_offline.headways import page, plan_headways, read_demand, read_line, summary
    from knockon_offline.headways.problem import settings_from_flags
    from knockon_offline.report import print_table
    from knockon_schemas.headway_plans import HEADWAYS_FILE
    from knockon_stream.inputs.read_options import ReadOptions
    from knockon_stream.models.store import ModelStore

    if models and fixed is not None:
        raise KnockonError("--fixed makes no plans to store; leave out either it or --models")
    settings = settings_from_flags(
        min_headway_minutes=min_headway,
        max_headway_minutes=max_headway,
        max_step_minutes=max_step,
        capacity=capacity,
        fleet=fleet,
        weight=weight,
        top_speed_kmh=top_speed,
        acceleration_ms2=acceleration,
        dwell_seconds=dwell,
        turnaround_minutes=turnaround,
        search=search,
        seed=seed,
    )
    reading = ReadOptions(network, timezone, columns, date_order, encoding)
    line = read_line(stations, reading)
    study = plan_headways(line, read_demand(demand, line, reading), settings, fixed_minutes=fixed)
    if report:
        page.report(study).write(report)
    if models:
        version = ModelStore(models, reading.network).publish(
            {HEADWAYS_FILE: study.stored(reading.timezone).to_bytes()}
        )
        logging.getLogger(__name__).info("Stored the plans in %s as %s", models, version)
    if as_json:
        print(json.dumps(summary.as_json(study), indent=1))
    else:
        for table in summary.tables(study):
            print_table(table)
