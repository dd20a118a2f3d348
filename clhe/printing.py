"""Names of files and devices as text that is safe to show."""

import unicodedata

REORDERING = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


def printable(text: object) -> str:
    """Return the text with control characters spelled out, so that they cannot act on the terminal or break a line."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in REORDERING else char
        for char in str(text)
    )
