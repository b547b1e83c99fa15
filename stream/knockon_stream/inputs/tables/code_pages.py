"""Which code page a file that is not UTF-8 was saved in.

charset-normalizer tells scripts apart. It cannot tell one Latin code page from another by a few names, so those are
told by which language can spell the words.
"""

import re
from collections.abc import Collection, Iterable
from itertools import islice, pairwise

from charset_normalizer import from_bytes

USUAL = "cp1252"

_WORDS_TRIED = 2_000
_WORD = re.compile(rb"[A-Za-z\x80-\xff]{1,60}")
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]
_HALF_WIDTH = re.compile("[ -~\uff61-\uff9f]+")  # what Greek and Cyrillic capitals look like in Japanese
_PUNCTUATION = re.compile(r"[\xa0\xad\xb4\xb7\u2013\u2014\u2019…€°®™]|^[«„“\u2018§©]|[»“”ºª£]$|(?<=m)[²³]")
# Each pattern matches a language's accented letters. Those whose bytes are common letters further east count only
# where they can stand: Genève and Logroño, but not Èeská or Poznañ.
_WESTERN = re.compile(
    "[àáâäåéëíîïóôöúüßÿœ]|ç(?![b-df-hj-np-tv-z])|è(?![aeiouyáéíý])|ê(?=[cflmnpqrtv]|s?$)|(?<=[aeiouáéíóú])ñ(?=[aeiouáéíóú])"
    "|ã(?=[eio]|s?$)|õ(?=e)|[ìòù]$|ò(?=[a-z])|(?<=[bcfgmorsl])û|[øæ](?![aáeéiíou])|(?<=[^aeiouy])ð|ø(?=en?$|ie|et)"
)
_HUNGARIAN, _ESTONIAN = "[áéíóöőúüű]", "[äõöüšž]"
_CENTRAL = (_HUNGARIAN, "[ąćęłńóśźż]", "[áčďéěíňóřšťúůýž]", "[áäčďéíĺľňóôŕšťúýž]", "[ăâîşţ]", "[čćđšž]")
# The first wins a tie.
_ELSEWHERE = [
    *((page, re.compile(letters)) for page in ("cp1250", "iso8859-2") for letters in _CENTRAL),
    (USUAL, re.compile(_ESTONIAN)),
    ("cp1254", re.compile("[âçğ\u0131öşûü]|i\u0307")),
    ("cp1257", re.compile("[āčēģīķļņšūž]")),
    ("cp1257", re.compile("[ąčęėįšųūž]")),
    ("cp850", _WESTERN),
    ("mac-roman", _WESTERN),
    *(("cp852", re.compile(letters)) for letters in _CENTRAL),
]
# The share of the disputed words by which another reading must beat the usual one. A few odd names must not tip it.
_LEAD = 0.2


def likeliest(chunks: Iterable[bytes]) -> str:
    """The code page of a file, from pieces of it.

    >>> likeliest(["Győr,Tatabánya".encode("cp1250")]), likeliest(["Genève,Tromsø".encode("cp1252")])
    ('cp1250', 'cp1252')
    """
    words = _accented_words(chunks)
    western = _spelt(words, USUAL, _WESTERN)
    best, best_rank = USUAL, (0, len(western))
    for page, letters in _ELSEWHERE:
        spelt = _spelt(words, page, letters)
        changed = {word for word in western if word.decode(page, "replace") != word.decode(USUAL, "replace")}
        lead = len(spelt - western) - len(changed - spelt)
        if lead > _LEAD * len(changed | (spelt - western)) and (lead, len(spelt)) > best_rank:
            best, best_rank = page, (lead, len(spelt))
    sample = b" ".join(words)
    if 4 * best_rank[1] > 3 * len(words) or 2 * sum(byte > 127 for byte in sample) < len(sample) or len(sample) < 4:
        return best
    readings = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS)
    return next((reading.encoding for reading in readings if not _HALF_WIDTH.fullmatch(str(reading))), best)


def _accented_words(chunks: Iterable[bytes]) -> list[bytes]:
    words: dict[bytes, None] = {}
    for chunk in chunks:
        words |= dict.fromkeys(word for word in dict.fromkeys(_WORD.findall(chunk)) if not word.isascii())
        if len(words) >= _WORDS_TRIED:
            break
    return list(islice(words, _WORDS_TRIED))


def _spelt(words: Collection[bytes], page: str, letters: re.Pattern[str]) -> set[bytes]:
    def is_spelt(word: str) -> bool:
        parts = _PUNCTUATION.sub(" ", word).split()
        return all(_has_a_shape(part) and letters.sub("", part.lower()).isascii() for part in parts)

    return {word for word in words if is_spelt(word.decode(page, "replace"))}


def _has_a_shape(word: str) -> bool:
    """A Latin word of any length has a plain letter, and no accented capital after a small letter."""
    has_odd_capital = any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
    return not has_odd_capital and (len(word) < 3 or any(letter.isascii() for letter in word))
