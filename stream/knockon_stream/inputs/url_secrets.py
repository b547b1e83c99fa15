"""Keeping a feed's key out of logs, probes and rejections. It may be anywhere in the URL, or in a header."""

import re
from collections.abc import Iterable
from urllib.parse import quote, unquote, urlsplit

HIDDEN = "[hidden]"
# Anything shorter is too likely to be an ordinary word of the text.
_SHORTEST_SECRET, _SHORTEST_WORD_IN_PATH = 6, 8
_FILE_NAME = re.compile(r".+\.(csv|tsv|txt|jsonl?|xml|xlsx?|parquet|pb|zip|tar|tgz|gz|xz|bz2|zst)", re.IGNORECASE)


def without_secrets(url: str) -> str:
    """A URL that is fit for a log: its host and, if it ends in one, the name of a file. Other text stays as it is."""
    if not (parts := re.match(r"(\w+://)?([^/?#]*@)?([^/?#]*)([^?#]*)", url)) or not parts[1]:
        return re.split("[?#]", url)[0]
    *folders, last = parts[4].strip("/").split("/")
    if _FILE_NAME.fullmatch(last) and not re.search(r"[^\W_]{20}", last):
        return f"{parts[1]}{parts[3]}/{'…/' * bool(folders)}{last}"
    return f"{parts[1]}{parts[3]}{'/…' * bool(last)}"


class Secrets:
    """Whatever in a request may be a key. A server's error, or its answer, may repeat any of it.

    >>> Secrets("https://example.org/v1/k3y-0f-0urs/et").hidden_in("No such key: k3y-0f-0")
    'No such key: [hidden]'
    """

    def __init__(self, url: str, header_values: Iterable[str] = ()) -> None:
        try:
            parts = urlsplit(url)
        except ValueError:
            parts = urlsplit("")._replace(query=url)
        shown = without_secrets(url)
        path = (word for word in re.split("[/;=]", parts.path) if word not in shown)
        found = [
            *(word for word in path if len(word) >= _SHORTEST_WORD_IN_PATH or not word.isalpha()),
            *(pair.split("=", 1)[-1] for pair in parts.query.split("&")),
            parts.password or parts.username or "",
            *(value.split()[-1] for value in header_values),
        ]
        spellings = {each for word in found for each in (word, unquote(word), quote(unquote(word), safe=""))}
        self._secrets = sorted((word for word in spellings if len(word) >= _SHORTEST_SECRET), key=len, reverse=True)

    def hidden_in(self, text: str) -> str:
        """A secret is hidden even where only its beginning is quoted, since long values are cut short."""
        for secret in self._secrets:
            text = text.replace(secret, HIDDEN)
        for secret in self._secrets:
            if secret[:_SHORTEST_SECRET] in text:
                for length in range(len(secret), _SHORTEST_SECRET - 1, -1):
                    text = text.replace(secret[:length], HIDDEN)
        return text
