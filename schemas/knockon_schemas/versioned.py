"""Reading a stored JSON document that carries its format number."""

from typing import TypeVar

from pydantic import BaseModel, ValidationError

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import describe

Document = TypeVar("Document", bound=BaseModel)


class _Versioned(BaseModel):
    format: int


def read_versioned(model: type[Document], stored: bytes, name: str, newest_format: int) -> Document:
    try:
        if _Versioned.model_validate_json(stored).format > newest_format:
            raise KnockonError(f"{name}: written by a newer knockon; upgrade to read it")
        return model.model_validate_json(stored)
    except ValidationError as error:
        raise KnockonError(f"{name}: damaged ({describe(error)})") from None
