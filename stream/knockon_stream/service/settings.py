"""What an operator can set. Each field is also the environment variable KNOCKON_FIELD."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, FilePath, SecretStr

from knockon_schemas.outputs import AdviceKind
from knockon_stream.networks.environment import EngineEnvironment

DEFAULT_PORT = 8000


def _unless_a_link(port: object) -> object:
    """Kubernetes gives every pod KNOCKON_PORT=tcp://… if a Service is named knockon."""
    return None if isinstance(port, str) and re.match(r"(tcp|udp|sctp)://", port) else port


def _stripped(secret: object) -> object:
    """One that comes from a file often ends with a line break."""
    return secret.strip() if isinstance(secret, str) else secret


def _split(names: object) -> object:
    if not isinstance(names, str):
        return names
    (row,) = csv.reader([unicodedata.normalize("NFC", " ".join(names.splitlines()))], skipinitialspace=True)
    return {name.strip() for name in row} - {""}


Port = Annotated[Annotated[int, Field(ge=0, le=65535)] | None, BeforeValidator(_unless_a_link)]
Secret = Annotated[SecretStr, Field(min_length=1), BeforeValidator(_stripped)]
Names = Annotated[frozenset[str], BeforeValidator(_split)]


class Settings(EngineEnvironment):
    kafka: str | None = None
    events: str | None = None
    feed: str | None = Field(None, repr=False)  # it may hold an API key
    gtfs: str | None = Field(None, repr=False)
    timezone: str | None = None
    siri_select: str | None = None
    network: str = Field("default", min_length=1, max_length=60)
    poll_seconds: float = Field(30, gt=0)
    once: bool = False

    models: Path | None = None
    state: Path | None = None
    out: Path | None = None
    host: str = "127.0.0.1"
    port: Port = None
    api_token: Secret | None = None
    allow_telling: bool = False
    gtfs_rt_times: Literal["predicted", "display"] = "predicted"

    webhook_url: Secret | None = None
    webhook_secret: Secret | None = None
    webhook_format: Literal["full", "text"] = "full"
    webhook_kinds: Annotated[frozenset[AdviceKind], BeforeValidator(_split)] = frozenset()
    webhook_lines: Names = frozenset()
    webhook_stations: Names = frozenset()

    snapshot_seconds: float = Field(120, gt=0)
    model_check_seconds: float = Field(5, gt=0)
    keep_snapshots: int = Field(3, ge=2)
    keep_archive_days: int = Field(90, ge=7)
    keep_models: int = Field(5, ge=2)
    training_days: int = Field(365, ge=3)

    topic_prefix: str = Field("knockon", pattern=r"^[A-Za-z0-9._-]{1,200}$")
    partitions: int = Field(1, ge=1)
    group: str = "knockon"
    instance: str | None = Field(None, pattern=r"^[A-Za-z0-9._-]{1,200}$")
    session_timeout_seconds: float = Field(15, ge=1)
    compression: Literal["gzip", "zstd", "lz4", "snappy", "none"] = "gzip"  # the one that every Kafka client can read

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    tls_ca_file: FilePath | None = None
    tls_strict: bool | None = None  # by default as this Python has it
    tls_cert_file: FilePath | None = None
    tls_key_file: FilePath | None = None
    tls_key_password: SecretStr | None = None


def load_settings(**flags: Any) -> Settings:
    """The settings from the environment, overridden by those flags that were given."""
    return Settings.load(**flags)
