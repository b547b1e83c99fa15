"""What has happened to other trains today."""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.records import RECENT_S

FORGOTTEN_AFTER_S = 4 * RECENT_S

FEATURES = (
    Feature("network_delay", "delays across the network"),
    Feature("network_surprise", "slow running across the network"),
    Feature("recent_loss", "time lost ahead in the last hour or two", 0),
    Feature("lasting_loss", "time lost ahead lately", 0),
    Feature("last_train_loss", "time that the last train lost ahead", 0),
    Feature("place_last_gap", "the last delay seen there"),
    Feature("place_last_age", "the time since the last train there"),
    Feature("place_recent", "recent delays there", 0),
)


@compiled
def of_run(row: Any, network: Any) -> None:
    row.network_delay, row.network_surprise = network.recent_delay, network.recent_surprise


@compiled
def on_the_way(row: Any, forecast: Any, link: Any, now: int) -> None:
    row.lasting_loss += link.lasting * forecast.report_rate
    age_s = now - link.last_time
    if 0 <= age_s < FORGOTTEN_AFTER_S:
        fade = np.exp(-age_s / RECENT_S)
        row.recent_loss += link.recent * fade
        row.last_train_loss += link.last_surprise * fade * fade


@compiled
def at_event(row: Any, forecast: Any, direction: Any, now: int) -> None:
    if 0 <= now - direction.last_time < FORGOTTEN_AFTER_S:
        row.place_last_gap, row.place_last_age = direction.last_delay - forecast.projected, now - direction.last_time
        row.place_recent = direction.recent_delay * np.exp(-row.place_last_age / RECENT_S)
