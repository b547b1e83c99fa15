import logging
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

log = logging.getLogger(__name__)


def simulate(
    days: Annotated[int, Option(metavar="N", min=1, max=3660, help="How many days to simulate.")],
    out: Annotated[Path, Option(metavar="FILE", help="The history to write: .parquet, .csv or .jsonl.")],
    seed: Annotated[int, Option(metavar="N", help="The same seed and date give the same day.")] = 0,
    start: Annotated[
        datetime | None, Option(metavar="DATE", formats=["%Y-%m-%d"], help="The first day.  [default: 2026-03-02]")
    ] = None,
    runs: Annotated[int, Option(metavar="N", help="Runs a day. Each 200 are a region of their own.")] = 200,
    extras: Annotated[
        Path | None, Option(metavar="DIR", help="Also write the true causes, and input for the three planners.")
    ] = None,
    hold_connections: Annotated[
        int, Option(metavar="MINUTES", min=0, max=60, help="Some trains wait up to this long for a late feeder.")
    ] = 0,
    last_arrivals: Annotated[bool, Option(help="Whether the arrival at a last stop is reported.")] = True,
    blockages: Annotated[int, Option(metavar="N", help="Blocked stretches or stations a day.")] = 0,
    slow_stretches: Annotated[int, Option(metavar="N", help="Slow stretches or stations a day.")] = 0,
    estimates: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the operator's estimates: .parquet or .csv.")
    ] = None,
    operator: Annotated[
        Literal["carrying", "nonsense"],
        Option(metavar="carrying|nonsense", help="Whether --estimates carry the delay forward or are random."),
    ] = "carrying",
    positions: Annotated[
        int | None,
        Option(metavar="SECONDS", min=5, max=3600, help="In a .jsonl, give each train's position this often."),
    ] = None,
) -> None:
    """Write the history of a simulated railway."""
    from knockon_offline import simulator
    from knockon_offline.simulator.extras import write_estimates, write_extras
    from knockon_schemas.errors import KnockonError
    from knockon_stream.inputs.history.write import output_format, write_history, write_messages

    if output_format(out) != "jsonl" and positions:
        raise KnockonError(f"{out}: a table cannot hold positions, so the name must end in .jsonl")
    if estimates and (estimates.suffix.lower() not in (".parquet", ".csv") or estimates.resolve() == out.resolve()):
        raise KnockonError(f"{estimates}: the estimates need a file of their own, ending in .parquet or .csv")
    scenario = simulator.Scenario(
        runs_per_day=runs,
        hold_connections_s=hold_connections * 60,
        last_arrivals=last_arrivals,
        blockages=blockages,
        slow_stretches=slow_stretches,
        operator=operator if estimates else None,
    )
    first_day = start.date() if start else simulator.FIRST_DAY
    simulation = simulator.simulate(days, seed, scenario, first_day)
    history = simulator.with_coordinates(simulation.history)
    if positions:
        write_messages(simulator.with_positions(history, simulation.causes, positions), out)
    else:
        write_history(history, out)
    log.info("Wrote %s simulated runs to %s, starting on %s", f"{days * runs:,}", out, first_day)
    if estimates and simulation.estimates is not None:
        write_estimates(simulation.estimates, estimates)
        log.info("Wrote %s simulated estimates to %s", f"{simulation.estimates.height:,}", estimates)
    if extras:
        log.info("Wrote simulated %s to %s", ", ".join(write_extras(simulation, extras, seed)), extras)
