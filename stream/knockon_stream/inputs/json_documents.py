"""A whole JSON document, within limits."""

import re

from pydantic_core import from_json

from knockon_schemas.errors import KnockonError

# Decoded, a value takes about a hundred bytes however short it was written. The largest real document has half as many
# as the limit, and real ones spend about twenty bytes on each, mostly on its name.
_MAX_VALUES = 25_000_000
_FEW_VALUES, _FEWEST_BYTES_PER_VALUE = 500_000, 10
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def check_size(name: str, document: bytes) -> None:
    """Refuse what would take far more memory than its size suggests."""
    values = sum(map(document.count, (b",", b"{", b"[")))
    if values > _MAX_VALUES:
        raise KnockonError(f"{name}: more than the limit of {_MAX_VALUES:,} JSON values; split it")
    if values > max(_FEW_VALUES, len(document) // _FEWEST_BYTES_PER_VALUE):
        raise KnockonError(f"{name}: {values:,} tiny JSON values, which is beyond the limit and like no feed")


def decoded(name: str, document: bytes) -> object:
    """A control character that should have been escaped spoils only its own string."""
    check_size(name, document)
    try:
        try:
            return from_json(document)
        except ValueError as error:
            if "control character" not in str(error):
                raise
        return from_json(_CONTROL_CHARACTER.sub(lambda found: rb"\u%04x" % ord(found[0]), document, _FEW_VALUES))
    except ValueError as error:
        raise KnockonError(f"{name}: damaged JSON: {error}") from None
