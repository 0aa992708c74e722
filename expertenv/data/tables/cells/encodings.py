"""Guesses the encoding of a text file that is not Unicode.

Almost any bytes are valid Windows-1252, which is what `text` falls back on. So this module first asks whether the words
look like another script at all. If they do, it decodes them in each candidate encoding, and scores the results.
"""

import re
from collections.abc import Callable, Iterable
from itertools import islice

_WORD = re.compile(rb"(?:[\x80-\xff][\x40-\x7e]?|[A-Za-z])+")
"""Matches a run of letters and high bytes. The second byte of an East Asian character may be in the ASCII range."""

# Western words have an accent or two among plain letters. Other scripts give runs of high bytes, and Shift-JIS
# gives lead bytes that are unused or rare in Windows-1252.
_FOREIGN_WORD = re.compile(
    rb"[\x80-\xff]{4}"  # four high bytes in a row
    rb"|^[\xa8\xb8\xc0-\xff]{3}$"  # a word of three letters in Windows-1251 or KOI8
    rb"|^[\x80-\xaf]{3}$"  # a word of three letters in code page 866
    rb"|^(?:[\x81-\x83\x88-\x9f].){2}"  # a word that starts with two characters of Shift-JIS
    rb"|\x83.\x83"  # two katakana of Shift-JIS
)

_SAMPLE_CHUNKS = 2
_SAMPLE_WORDS = 2000
_MIN_SCORE = 0.7
"""An encoding whose score, from 0 to 1, is below this is never chosen."""
_SCORE_MARGIN = 0.03
"""An encoding whose score is this close to the best one counts as tied with it."""

_CYRILLIC_LETTERS = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъёіїєґ"
"""The Russian and Ukrainian letters, with the most common first."""
_COMMON_CYRILLIC_LETTERS = _CYRILLIC_LETTERS[:22]
_CYRILLIC_CHARACTERS = _CYRILLIC_LETTERS + "№«»—–°\xa0"
_CYRILLIC_VOWELS = frozenset("аеёиоуыэюяії")


def _east_asian_scorer(standard: str, *lead_byte_ranges: range) -> Callable[[str], float]:
    """Make a function that returns the share of everyday characters among a text's non-ASCII characters.

    Each East Asian standard keeps its everyday characters in a few blocks, which `lead_byte_ranges` gives. The
    characters of a text that was decoded wrongly mostly fall outside those blocks.
    """

    def is_everyday(character: str) -> bool:
        code = character.encode(standard, "replace")
        if len(code) != 2:
            return False
        lead_byte, trail_byte = code
        return trail_byte > 0xA0 and any(lead_byte in block for block in lead_byte_ranges)

    def score(text: str) -> float:
        characters = [character for character in text if not character.isascii()]
        return sum(map(is_everyday, characters)) / len(characters)

    return score


def _score_cyrillic(text: str) -> float:
    """Return how much a text's non-ASCII words look like Russian or Ukrainian, from 0 to 1."""
    words = re.findall(r"[^\x00-\x7f]+", text)
    cyrillic_words = [word for word in words if _is_cyrillic_word(word)]

    # A few letters can fit by chance. A capital followed by small letters is worth one more letter of evidence.
    n_letters = sum(map(len, {word.lower() for word in cyrillic_words}))
    min_letters = 4 if any(word.istitle() for word in cyrillic_words) else 5
    if n_letters < min_letters:
        return 0.0

    # A common letter earns one point, and a rare letter half a point.
    points = []
    for word in cyrillic_words:
        n_common = sum(letter in _COMMON_CYRILLIC_LETTERS for letter in word.lower())
        points.append(_case_weight(word) * (len(word) + n_common) / 2)
    return sum(points) / sum(map(len, words))


def _is_cyrillic_word(word: str) -> bool:
    """Return whether a word has only Cyrillic characters, and is short, is in capitals or has a vowel."""
    lower = word.lower()
    if not all(letter in _CYRILLIC_CHARACTERS for letter in lower):
        return False
    # Runs of Western accents, such as "äöü" and "åäö", decode to Cyrillic letters too, but often without a vowel.
    return len(word) < 3 or word.isupper() or not _CYRILLIC_VOWELS.isdisjoint(lower)


def _case_weight(word: str) -> float:
    """Return how plausible a word's capitals are. Mistaking KOI8 for Windows-1251, or the reverse, swaps the cases."""
    if word.isupper():
        return 0.9
    has_inner_capital = word[1:] != word[1:].lower()
    return 0.0 if has_inner_capital else 1.0


# The blocks hold punctuation and the first level of Chinese characters; those and the kana; and the Hangul syllables.
_score_chinese = _east_asian_scorer("gb2312", range(0xA1, 0xA4), range(0xB0, 0xD8))
_score_japanese = _east_asian_scorer("euc_jp", range(0xA1, 0xA6), range(0xB0, 0xD0))
_score_korean = _east_asian_scorer("euc_kr", range(0xB0, 0xC9))

_SCORERS = {
    "cp1251": _score_cyrillic,
    "gb18030": _score_chinese,
    "cp932": _score_japanese,
    "koi8_r": _score_cyrillic,
    "cp866": _score_cyrillic,
    "euc_jp": _score_japanese,
    "cp949": _score_korean,
}
"""The candidate encodings, each with the function that scores a text decoded in it. The earlier one wins a tie."""


def foreign_encoding(chunks: Iterable[bytes]) -> str | None:
    """Return the Chinese, Japanese, Korean or Cyrillic encoding of a file, or None if the file may well be Western."""
    words = _sample_non_ascii_words(chunks)
    if not _is_mostly_foreign(words):
        return None
    sample = b" ".join(words)
    # A header is too little text for charset-normalizer alone, so it only chooses among the plausible encodings.
    plausible = _plausible_encodings(sample)
    if not plausible:
        return None
    if len(plausible) == 1:
        return plausible[0]
    return _choose_with_charset_normalizer(sample, plausible)


def _sample_non_ascii_words(chunks: Iterable[bytes]) -> list[bytes]:
    """Return the first distinct words that have a byte outside ASCII."""
    non_ascii_chunks = (chunk for chunk in chunks if not chunk.isascii())
    words: dict[bytes, None] = {}  # a dict serves as a set that keeps its order
    for chunk in islice(non_ascii_chunks, _SAMPLE_CHUNKS):
        words.update(dict.fromkeys(word for word in _WORD.findall(chunk) if not word.isascii()))
    return list(words)[:_SAMPLE_WORDS]


def _is_mostly_foreign(words: list[bytes]) -> bool:
    """Return whether more than half of the bytes are in words that do not look Western."""
    foreign_words = [word for word in words if _FOREIGN_WORD.search(word) and not _is_western_run(word)]
    return 2 * sum(map(len, foreign_words)) > sum(map(len, words))


def _is_western_run(word: bytes) -> bool:
    """Return whether a word repeats one sign, as "€€€" does, or lists accented letters in order, as "àèìòù" does."""
    if len(set(word)) == 1:
        return True
    # The small accented letters of Windows-1252 start at 0xE0.
    return len(word) > 3 and word[0] >= 0xE0 and list(word) == sorted(set(word))


def _plausible_encodings(sample: bytes) -> list[str]:
    """Return the encodings in which `sample` is valid, scores well, and scores about as well as in any other."""
    scores = {}
    for encoding, scorer in _SCORERS.items():
        try:
            scores[encoding] = scorer(sample.decode(encoding))
        except UnicodeError:
            continue
    best_score = max(scores.values(), default=0)
    threshold = max(best_score - _SCORE_MARGIN, _MIN_SCORE)
    return [encoding for encoding, score in scores.items() if score >= threshold]


def _choose_with_charset_normalizer(sample: bytes, encodings: list[str]) -> str:
    """Return the encoding that gives the least garbled text, and among equals the one that is most like a language."""
    from charset_normalizer import from_bytes

    matches = {match.encoding: match for match in from_bytes(sample, cp_isolation=encodings, threshold=1.0)}

    def sort_key(encoding: str) -> tuple[float, int]:
        if encoding not in matches:
            return 2, 0  # after every match, because the threshold keeps their chaos within 1
        # Rounding makes small differences ties, which the order of `encodings` then breaks.
        match = matches[encoding]
        return round(match.chaos, 1), -round(match.coherence)

    return min(encodings, key=sort_key)
