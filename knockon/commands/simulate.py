import logging
from datetime import datetime
from pathlib import Path
from typing import Annotated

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
) -> None:
    """Write the history of a simulated railway."""
    from knockon_offline import simulator
    from knockon_offline.simulator.extras import write_extras
    from knockon_stream.inputs.history.write import output_format, write_history

    output_format(out)
    first_day = start.date() if start else simulator.FIRST_DAY
    simulation = simulator.simulate(days, seed, simulator.Scenario(runs_per_day=runs), first_day)
    write_history(simulation.history, out)
    log.info("Wrote %s simulated runs to %s, starting on %s", f"{days * runs:,}", out, first_day)
    if extras:
        log.info("Wrote simulated %s to %s", ", ".join(write_extras(simulation, extras, seed)), extras)
