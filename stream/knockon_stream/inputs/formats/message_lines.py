"""knockon's own messages, one JSON object a line."""

import re
from collections.abc import Iterator, Sequence

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import DEFAULT_NETWORK, InvalidMessage, parse_message
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.history.merging import merged_by_time, start_of
from knockon_stream.inputs.parts import Part, Placed, Skipped
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import text

_KEPT_OF_OVERSIZED = 1000
_LIST = re.compile(r'\s*\[\s*\{\s*"')


def recognises(source: Source) -> bool:
    opening = text.opening(source)
    if _LIST.match(opening):
        return True
    # The first lines may be damaged, as when a file was cut at a byte.
    return "\0" not in opening[:8] and bool(re.search(r'^\s*\{\s*"', opening, re.MULTILINE)) and opening[:4] != "PAR1"


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
    """Several files are merged by time, so they may be named in any order."""
    files = []
    for source in sources:
        if not _LIST.match(text.opening(source)):
            files.append(source)
        elif source.named:
            raise KnockonError(f"{source.name}: a JSON list; messages go one a line, as `jq -c '.[]'` writes them")
        else:
            yield Skipped("JSON lists, which are not messages")
    starts_s = [start_of(_messages(file, options)) for file in files] if len(files) > 1 else []
    yield from merged_by_time([_messages(file, options) for file in files], starts_s)


def _messages(source: Source, options: ReadOptions) -> Iterator[Placed | Rejection]:
    for number, line in text.lines(source, text.encoding_of(source, options.encoding)):
        place = f"{source.name}:{number}"
        try:
            if "\ufffd" in line:
                raise InvalidMessage("the line has a character that cannot be decoded")
            message = parse_message(line)
        except InvalidMessage as error:
            kept = line[:_KEPT_OF_OVERSIZED] if error.code == "oversized" else line
            yield Rejection(network=options.network, input=kept, place=place, code=error.code, reason=str(error))
            continue
        if message.network == DEFAULT_NETWORK != options.network:
            message = message.model_copy(update={"network": options.network})
        yield Placed(place, message)
