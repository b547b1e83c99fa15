"""The state of the service itself, which goes by the wall clock and so is never kept."""

import time
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from knockon_stream.service.health import Problem
from knockon_stream.web.cache import NetworkCache, NetworkCaches

STALE_AFTER_S = 300
FASTEST_REPLAY = 600


class Controls(BaseModel):
    """What may be changed in a demo. A field that is left out stays as it is."""

    model_config = ConfigDict(extra="forbid")

    paused: bool | None = None
    speed: float | None = Field(None, ge=1, le=FASTEST_REPLAY)


class Replay(BaseModel):
    """A demo's playback. The demo reads it as it goes, and the dashboard's controls change it."""

    source: Literal["simulated", "recorded"]
    speed: float = Field(description="Railway seconds to each real one.")
    paused: bool = False
    ended: bool = False


class ServiceStatus(BaseModel):
    networks: list[str]
    problems: dict[Problem, str] = Field(description="As in /healthz.")
    feed_age_s: int | None = Field(description="Real seconds since the network's last message, clocks aside.")
    stale: bool = Field(description="Whether the feed has a problem, or has long been silent while trains are due.")
    can_tell: bool = Field(description="Whether POST /api/tell is allowed.")
    replay: Replay | None = Field(description="Null unless this is a demo.")


def service_status(caches: NetworkCaches, cache: NetworkCache | None, replay: Replay | None) -> ServiceStatus:
    problems = caches.service.health.problems()
    heard_at = cache and (cache.heard_at or ((analysis := cache.analysis_if_any()) and analysis.state.clock))
    age_s = max(int(time.time() - heard_at), 0) if heard_at else None  # after a restart, by the engine's own clock
    silent = cache is not None and (age_s or 0) > STALE_AFTER_S and cache.expects_reports and replay is None
    return ServiceStatus(
        networks=caches.service.networks(),
        problems=problems,
        feed_age_s=age_s,
        stale=silent or bool(problems.keys() & {"feed", "broker"}),
        can_tell=caches.service.settings.allow_telling,
        replay=replay,
    )
