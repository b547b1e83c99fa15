"""The KNOCKON_ENGINE__ environment variables."""

from typing import Any, Self

from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from knockon_schemas.errors import KnockonError
from knockon_stream.engine import EngineSettings


class EngineEnvironment(BaseSettings):
    """It reads no other variable. The service's settings add theirs to it."""

    model_config = SettingsConfigDict(
        env_prefix="KNOCKON_", env_nested_delimiter="__", env_ignore_empty=True, enable_decoding=False, frozen=True
    )

    engine: EngineSettings = Field(default_factory=EngineSettings)

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """From the environment, overridden by those flags that were given."""
        given = {name: value for name, value in flags.items() if value is not None}
        try:
            return cls(**given)
        except ValidationError as error:
            fault = error.errors()[0]  # not str(error): that quotes the value, which may be a secret
            field = "__".join(part for part in fault["loc"] if isinstance(part, str))
            source = f"--{field}" if field in given else f"KNOCKON_{field.upper()}"
            raise KnockonError(f"{source}: {fault['msg']}") from None


def engine_settings() -> EngineSettings:
    return EngineEnvironment.load().engine
