from pathlib import Path
from typing import Annotated

from typer import Option


def rollback(
    models: Annotated[Path, Option(metavar="DIR", envvar="KNOCKON_MODELS", help="The models folder.")],
    network: Annotated[str, Option(metavar="NAME", envvar="KNOCKON_NETWORK", help="Whose models.")] = "default",
) -> None:
    """Go back to the models that were in use before. A running service follows within seconds."""
    from knockon_stream.models.files import CARD_FILE
    from knockon_stream.models.store import ModelStore

    store = ModelStore(models, network)
    abandoned = store.current()
    print(f"{network}: back from {abandoned} to {store.roll_back()}")
    if store.read(CARD_FILE) == store.read(CARD_FILE, abandoned):
        print("They differ only in headway plans or policies. To leave these forecasts behind, roll back again.")
