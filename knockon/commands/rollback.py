from pathlib import Path
from typing import Annotated

from typer import Option

from knockon import options


def rollback(
    models: Annotated[Path, Option(metavar="DIR", envvar="KNOCKON_MODELS", help="The models folder.")],
    network: options.Network = "default",
) -> None:
    """Go back to the models that were in use before. A running service follows within seconds."""
    from knockon_stream.store import ModelStore

    store = ModelStore(models, network)
    abandoned = store.current()
    print(f"{network}: back from {abandoned} to {store.roll_back()}")
