import json
import logging
from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

from knockon import options


def trial(
    kinds: Annotated[
        list[str] | None, Argument(metavar="[KIND]...", help="hold, reorder or headway_plan; all by default.")
    ] = None,
    seeds: Annotated[int, Option(metavar="N", min=2, max=1000, help="How many paired days to simulate.")] = 30,
    as_json: options.Json = False,
) -> None:
    """Compare obeying the advice with ignoring it, on a simulated railway."""
    from knockon_offline.report import print_table
    from knockon_offline.trials import run_trials
    from knockon_stream.service.settings import load_settings

    logging.getLogger("knockon_stream").setLevel(logging.WARNING)  # or each day's engine would say what it lacks
    trials = run_trials(kinds or (), seeds, load_settings().engine.advice)
    if as_json:
        print(json.dumps({each.kind: asdict(each) for each in trials}, indent=1))
    else:
        for each in trials:
            print_table(each.table())
