"""A whole JSON document, within limits."""

from pydantic_core import from_json

from knockon_schemas.errors import KnockonError

# Decoded, each takes about a hundred bytes however short it was written. The largest real document has half as many.
_MAX_VALUES = 25_000_000


def decoded(name: str, document: bytes) -> object:
    if document.count(b",") > _MAX_VALUES:
        raise KnockonError(f"{name}: more than the limit of {_MAX_VALUES:,} JSON values; split it")
    try:
        return from_json(document)
    except ValueError as error:
        raise KnockonError(f"{name}: damaged JSON: {error}") from None
