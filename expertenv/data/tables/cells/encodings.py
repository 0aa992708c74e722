"""Guessing the code page of a text that is not Unicode."""

import re
from collections.abc import Callable, Iterable
from itertools import islice

_WORD = re.compile(rb"(?:[\x80-\xff][\x40-\x7e]?|[A-Za-z])+")
# Western words have an accent or two among plain letters. Other scripts give runs of high bytes, and Shift-JIS
# gives lead bytes that are unused or rare in Windows-1252.
_FOREIGN = re.compile(
    rb"[\x80-\xff]{4}|^[\xa8\xb8\xc0-\xff]{3}$|^[\x80-\xaf]{3}$|^(?:[\x81-\x83\x88-\x9f].){2}|\x83.\x83"
)
_MOST_WORDS = 2000
_CYRILLIC_ORDER = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъёіїєґ"
"""By how common the letters are."""


def _share_in(encoding: str, *leads: range) -> Callable[[str], float]:
    """Each East Asian standard keeps its everyday characters in blocks, and wrong readings fall outside them."""

    def share(text: str) -> float:
        codes = [letter.encode(encoding, "replace") for letter in text if not letter.isascii()]
        return sum(len(code) == 2 and code[1] > 0xA0 and any(code[0] in r for r in leads) for code in codes) / len(
            codes
        )

    return share


def _cyrillic(text: str) -> float:
    words = re.findall(r"[^\x00-\x7f]+", text)
    fit = [word for word in words if all(letter in _CYRILLIC_ORDER + "№«»—–°\xa0" for letter in word.lower())]
    # Rows of Western accents, such as "äöü" and "åäö", spell Cyrillic letters too.
    fit = [word for word in fit if len(word) < 3 or word.isupper() or set(word.lower()) & set("аеёиоуыэюяії")]
    if sum(map(len, {word.lower() for word in fit})) < 5 - any(word.istitle() for word in fit):
        return 0.0
    # KOI8 and Windows-1251 swap the cases, so capitals alone count for less.
    weights = [0.9 if word.isupper() else float(word[1:] == word[1:].lower()) for word in fit]
    common = [sum(letter in _CYRILLIC_ORDER[:22] for letter in word.lower()) for word in fit]
    return sum(w * (len(word) + n) / 2 for w, word, n in zip(weights, fit, common, strict=True)) / sum(map(len, words))


_CHINESE = _share_in("gb2312", range(0xA1, 0xA4), range(0xB0, 0xD8))
_JAPANESE = _share_in("euc_jp", range(0xA1, 0xA6), range(0xB0, 0xD0))
_FITNESS = {
    "cp1251": _cyrillic,
    "gb18030": _CHINESE,
    "cp932": _JAPANESE,
    "koi8_r": _cyrillic,
    "cp866": _cyrillic,
    "euc_jp": _JAPANESE,
    "cp949": _share_in("euc_kr", range(0xB0, 0xC9)),
}


def _is_western_row(word: bytes) -> bool:
    """Such as "€€€" or "àèìòù"."""
    return len(set(word)) == 1 or (len(word) > 3 and word[0] >= 0xE0 and list(word) == sorted(set(word)))


def foreign_encoding(chunks: Iterable[bytes]) -> str | None:
    """The Chinese, Japanese, Korean or Cyrillic code page of a file, or None if it may well be Western."""
    words: dict[bytes, None] = {}
    for chunk in islice((chunk for chunk in chunks if not chunk.isascii()), 2):
        words.update(dict.fromkeys(word for word in _WORD.findall(chunk) if not word.isascii()))
    sample = list(words)[:_MOST_WORDS]
    foreign = [word for word in sample if _FOREIGN.search(word) and not _is_western_row(word)]
    if 2 * sum(map(len, foreign)) <= sum(map(len, sample)):
        return None
    text, fitness = b" ".join(sample), {}
    for encoding, judge in _FITNESS.items():
        try:
            fitness[encoding] = judge(text.decode(encoding))
        except UnicodeError:
            continue
    # A header is too little text for charset-normalizer alone, so it chooses among the readings that are plausible.
    best = max(fitness.values(), default=0)
    plausible = [encoding for encoding, fit in fitness.items() if fit >= max(best - 0.03, 0.7)]
    if len(plausible) < 2:
        return next(iter(plausible), None)
    from charset_normalizer import from_bytes

    found = {match.encoding: match for match in from_bytes(text, cp_isolation=plausible, threshold=1.0)}
    return min(
        plausible,
        key=lambda name: (round(found[name].chaos, 1), -round(found[name].coherence)) if name in found else (2, 0),
    )
