from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def promote(
    version: Annotated[str, Argument(metavar="VERSION", help="Such as v0003.")],
    models: Annotated[Path, Option(metavar="DIR", envvar="KNOCKON_MODELS", help="The models folder.")],
    network: Annotated[str, Option(metavar="NAME", envvar="KNOCKON_NETWORK", help="Whose models.")] = "default",
) -> None:
    """Put a version of the models in use. A running service follows within seconds."""
    from knockon_stream.models.files import promote_if_sound
    from knockon_stream.models.store import ModelStore

    store = ModelStore(models, network)
    before = store.current()
    promote_if_sound(store, version)
    print(f"{network}: {version} is in use" + (f", in place of {before}" if before not in (None, version) else ""))
