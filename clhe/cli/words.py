"""Rewrites the words of a command line where users write what Typer cannot read."""

import glob
import itertools
import os
import re
import sys

from .terminal import complain

PAIR_FLAGS = ("--percentiles", "--in-range", "--out-range", "--reference-range")
OWN_WINDOW = "--window-of-the-file"  # what --window with no value is called for Typer


def rewritten(words: list[str]) -> list[str]:
    """Return the words as Typer is to see them."""
    words = expand_wildcards(words) if sys.platform == "win32" else words
    warn_of_several_methods(words)
    return _with_own_window(_join_pairs(words))


def expand_wildcards(words: list[str]) -> list[str]:
    """Return the words with their wildcards expanded.

    Windows' shells leave this to the program. Brackets are plain characters there, and a miss stays as typed.
    """
    expanded = []
    for word in words:
        is_pattern = not word.startswith("-") and ("*" in word or "?" in word)
        matches = glob.glob(word.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207
        expanded += sorted(matches) or [word]
    return expanded


def _join_pairs(words: list[str]) -> list[str]:
    """Return the words with each pair joined, so that `--in-range 0 255` means `--in-range 0,255`."""
    joined: list[str] = []
    for word in words:
        if len(joined) > 1 and joined[-2] in PAIR_FLAGS and is_number(joined[-1]) and is_number(word):
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def _with_own_window(words: list[str]) -> list[str]:
    """Return the words with each --window renamed that has no value. With one, it is the size for --method sliding."""
    slides = any("sliding" in re.split("[=,]", word) for word in words)

    def is_value(word: str) -> bool:
        is_something_else = word.startswith("-") or os.path.lexists(word)  # DICOM files are often named by a number
        return (is_sizes(word) or not is_something_else) if slides else (is_sizes(word) and not is_something_else)

    pairs = itertools.pairwise([*words, "-"])
    return [OWN_WINDOW if word == "--window" and not is_value(after) else word for word, after in pairs]


def warn_of_several_methods(words: list[str]) -> None:
    """Warn if --method is given more than once.

    Like any flag, --method takes its last value; but here users expect a chain.
    """
    spelled_out = [part for word in words for part in (word.split("=", 1) if word.startswith("--method=") else [word])]
    methods = [value for flag, value in itertools.pairwise(spelled_out) if flag == "--method"]
    if len(set(methods)) > 1:
        complain(f"warning: only the last --method, {methods[-1]}, is run; for all, pass --method {','.join(methods)}")


def is_number(word: str) -> bool:
    return re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", word, re.IGNORECASE) is not None


def is_sizes(word: str) -> bool:
    return re.fullmatch(r"\d{1,12}([x,]\d{1,12}){0,2}", word, re.IGNORECASE) is not None
