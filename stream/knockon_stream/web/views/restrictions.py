"""The holds and blockages that are in force."""

from pydantic import BaseModel

from knockon_schemas.messages import Blockage, Hold
from knockon_stream.web.analysis import Analysis


class Restrictions(BaseModel):
    """As messages that would restate them now."""

    holds: list[Hold]
    blockages: list[Blockage]


def restrictions(analysis: Analysis) -> Restrictions:
    state, holds = analysis.state, []
    now = state.local(state.clock)
    for (key, position), until in state.restrictions.holds.items():
        plan = state.by_key[key].plan
        holds.append(
            Hold(
                network=state.network,
                service_date=plan.service_date,
                train_id=plan.train_id,
                stop_sequence=plan.stop_sequences[position],
                event=plan.event(position),
                until=state.local(until),
                time=now,
            )
        )
    blockages = [
        Blockage(
            network=state.network,
            station=one,
            to_station=other if other != one else None,
            until=state.local(until),
            time=now,
        )
        for (one, other), until in state.restrictions.blockages.items()
    ]
    return Restrictions(holds=holds, blockages=blockages)
