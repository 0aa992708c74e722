"""Normalises the spaces in names, so that names which look the same compare as equal.

A live combiner normalises its experts' names in the same way, so this module must not import pandas.
"""

import re

OTHER_SPACES = "[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]"
"""A pattern for Unicode's space characters other than the plain one, such as the no-break space."""


def plain_name(text: str) -> str:
    """Return `text` with each Unicode space replaced by a plain one, and with no white space at its ends."""
    if text.isascii():
        return text.strip()
    return re.sub(OTHER_SPACES, " ", text).strip()
