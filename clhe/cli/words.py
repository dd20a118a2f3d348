"""Rewrites the words of a command line where users write what Typer cannot read."""

import glob
import itertools
import re
import sys

from ..errors import UsageError, as_usage
from ..methods.declaring import method_named

PAIR_FLAGS = ("--percentiles", "--in-range", "--out-range", "--reference-range")
OWN_WINDOW = "--window-of-the-file"  # what --window with no value is called for Typer


def rewritten(words: list[str]) -> list[str]:
    """Return the words as Typer is to see them."""
    words = expand_wildcards(words) if sys.platform == "win32" else words
    return _with_own_window(_join_pairs(words))


def expand_wildcards(words: list[str]) -> list[str]:
    """Return the words with their wildcards expanded.

    Windows' shells leave this to the program. Typer can do it, but it takes brackets for a pattern, so it would enhance
    scan1.png in place of scan[1].png.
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
        if len(joined) > 1 and joined[-2] in PAIR_FLAGS and all(is_number(it.rstrip("%")) for it in (joined[-1], word)):
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def _with_own_window(words: list[str]) -> list[str]:
    """Return the words with each --window renamed that has no value. With one, it is the size for --method sliding.

    Without that method, a single number after it is an input, since DICOM files are often named by one.
    """
    with as_usage():
        chosen = [method_named("--method", name) for value in _methods_in(words) for name in value.split(",")]
    takes_size = "--all" in words or any("window" in each.keywords for each in chosen)
    renamed = []
    for word, after in itertools.pairwise([*words, "-"]):
        flag, equals, value = word.partition("=")
        pair = re.split("[,/:]", value if equals else after)
        if flag == "--window" and not takes_size and len(pair) == 2 and all(map(is_number, pair)):
            width, level = map(float, pair)
            raise UsageError(
                "--window takes no value but the size for --method sliding; for a width and a level of "
                f"{width:g} and {level:g}, pass --in-range={level - width / 2:g},{level + width / 2:g}"
            )
        is_size = is_sizes(after) and (takes_size or not after.isdecimal())
        renamed.append(OWN_WINDOW if word == "--window" and not is_size else word)
    return renamed


def _methods_in(words: list[str]) -> list[str]:
    """Return the values of --method. Other flags take their last value; here users expect a chain."""
    spelled_out = [part for word in words for part in (word.split("=", 1) if word.startswith("--method=") else [word])]
    methods = [value for flag, value in itertools.pairwise(spelled_out) if flag == "--method"]
    if len(methods) > 1 and words[0] != "plot":
        raise UsageError(f"--method may be given once; to run several in turn, pass --method {','.join(methods)}")
    return methods


def is_number(word: str) -> bool:
    return re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", word, re.IGNORECASE) is not None


def is_sizes(word: str) -> bool:
    return re.fullmatch(r"\d{1,12}( *[x,\N{MULTIPLICATION SIGN}] *\d{1,12}){0,2}", word, re.IGNORECASE) is not None
