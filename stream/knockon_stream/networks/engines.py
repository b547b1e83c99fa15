"""The engines of the networks in one stream of messages."""

from knockon_schemas import limits
from knockon_schemas.messages import Message
from knockon_stream.engine import Engine, EngineSettings, Outputs
from knockon_stream.engine.view import network_state
from knockon_stream.models.files import Models
from knockon_stream.networks.guarded_engine import GuardedEngine
from knockon_stream.networks.station_check import StationCheck

NO_ROOM = f"there are {limits.MAX_NETWORKS} networks already, which is the limit"


class NetworkEngines:
    """Each network has a guarded engine, and a check that its models are of the right railway."""

    def __init__(self, settings: EngineSettings | None) -> None:
        self.guarded: dict[str, GuardedEngine] = {}
        self.station_checks: dict[str, StationCheck] = {}
        self._settings = settings

    @property
    def by_network(self) -> dict[str, Engine]:
        """For reading. Ask again after each message, since an engine that fails is replaced."""
        return {network: guarded.engine for network, guarded in self.guarded.items()}

    @property
    def is_full(self) -> bool:
        return len(self.guarded) >= limits.MAX_NETWORKS

    def use_models(self, network: str, models: Models | None) -> None:
        """Start a network on these models, or hand them to one that is running."""
        if network in self.guarded:
            self.guarded[network].swap_models(models)
            self.station_checks[network].use(models)
        else:
            self.guarded[network] = GuardedEngine(Engine(network, models, self._settings), self._settings)
            self.station_checks[network] = StationCheck(network, models)

    def restore(self, network: str, models: Models | None, snapshot: bytes) -> None:
        engine = Engine.restore(snapshot, models, self._settings)
        self.guarded[network], state = GuardedEngine(engine, self._settings, snapshot), network_state(engine)
        self.station_checks[network] = StationCheck(network, models, state.by_station if state else ())
        self.station_checks[network].judge()

    def process(self, message: Message, place: str) -> Outputs:
        """For a network that has been started."""
        self.station_checks[message.network].see(message)
        return self.guarded[message.network].process(message, place)
