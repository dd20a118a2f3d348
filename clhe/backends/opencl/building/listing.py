"""A program as it is fit to read: only the branches that the device's compiler takes, and what some kernels use."""

import posixpath
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import pyopencl as cl

from ..drivers.discovery import Hardware
from ..scheduling.variants import Variant
from . import programs, templates
from .templates import FILE_BEGINS, FILE_ENDS

WIDEST_LINE, WRAPPED_LINE = 160, 115
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
CONDITIONAL = re.compile(r"#(if|elif|else|endif)")
# A line of source, together with those that a backslash or a comment joins to it.
LOGICAL_LINE = re.compile(r"(?:/\*.*?\*/|\\\n|[^\n])*\n", re.DOTALL)
# Each kind of definition, with the name that it gives.
DEFINITIONS = (
    r"#(?:define|undef) (\w+)",
    r"typedef .*?(\w+)(?: __attribute__\(\(\w+\([^;]*)?;\s*$",
    r"(?:__attribute__\(\(.*?\)\)|[\w *])+ \**(\w+)\(",
)


class Item(NamedTuple):
    """A macro, a type, a function or the like, with the comment above it."""

    file: str
    text: str
    code: str  # the text without its comments

    @property
    def names(self) -> set[str]:
        """Return the names that it defines. A pragma defines none."""
        if self.code.startswith("enum"):
            return set(re.findall(r"[{,]\s*(\w+)", self.code))
        found = (re.match(pattern, self.code, re.DOTALL) for pattern in DEFINITIONS)
        return next(({each[1]} for each in found if each), set())


def listing(context: cl.Context, hardware: Hardware, variant: Variant, kernels: Collection[str]) -> str:
    """Return the OpenCL C of some kernels of a variant. It needs no build options."""
    options = [option[2:].partition("=") for option in programs.options_for(hardware) if option.startswith("-D")]
    defined = [f"#define {name} {value or 1}\n" for name, _, value in options]
    lines = _taken_branches(context, hardware, LOGICAL_LINE.findall(templates.render(variant)))
    openings: dict[str, str] = {}
    parts, file = [], ""
    for item in _used(list(_items([*defined, *lines], openings)), kernels):
        if item.file != file:
            file = item.file
            parts.append(f"\n/* ---- {file} ---- */\n{openings.pop(file, '')}\n")
        parts.append(item.text)
    source = re.sub(r"\n{3,}", "\n\n", "".join(parts)).strip()
    return "".join(f"{_wrapped(line)}\n" for line in source.splitlines())


def _wrapped(line: str) -> str:
    """Return a line in several if it is long, as those are that list lanes or fields."""
    if len(line) <= WIDEST_LINE:
        return line
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    lines = [""]
    for phrase in re.split(r"(?<=[,;]) ", line):
        if len(lines[-1]) + len(phrase) > WRAPPED_LINE and lines[-1].strip():
            lines.append(indent)
        lines[-1] += f"{phrase} "
    is_in_macro = line.startswith("#define") or line.endswith("\\")
    return (" \\\n" if is_in_macro else "\n").join(map(str.rstrip, lines))


def _taken_branches(context: cl.Context, hardware: Hardware, lines: list[str]) -> list[str]:
    """Return the lines that the device's compiler sees, without the conditionals.

    Only that compiler knows its own macros, so it is asked: it gets the directives alone, with an empty kernel after
    each conditional, and the kernels that it then has are those of the branches that it took.
    """
    question = ["kernel void after_0(void) {}\n"]
    for number, line in enumerate(lines, 1):
        if CONDITIONAL.match(line):
            question.append(f"{line}kernel void after_{number}(void) {{}}\n")
        elif line.startswith(("#define", "#undef")):
            question.append(line)
    program = programs.compile_source(context, hardware, "".join(question))
    taken = program.get_info(cl.program_info.KERNEL_NAMES).split(";")
    kept, is_taken = [], True
    for number, line in enumerate(lines, 1):
        if CONDITIONAL.match(line):
            is_taken = f"after_{number}" in taken
        elif is_taken:
            kept.append(line)
    return kept


def _items(lines: list[str], openings: dict[str, str]) -> Iterator[Item]:
    """Yield the items of a program, and put the comment that opens each file into `openings`."""
    files, text, is_at_top = [""], "", False
    for line in lines:
        if line.startswith(FILE_BEGINS):
            files.append(posixpath.normpath(line.removeprefix(FILE_BEGINS).strip().lstrip("/")))
            is_at_top = True
            continue
        if line.startswith(FILE_ENDS):
            files.pop()
            text = ""
        elif is_at_top and line.startswith("/*"):
            openings[files[-1]] = line
        else:
            text += line
        is_at_top, code = False, COMMENT.sub("", text).strip()
        if code.startswith("#") or (code.endswith((";", "}")) and code.count("{") == code.count("}")):
            yield Item(files[-1], text, code)
            text = ""


def _used(items: list[Item], kernels: Collection[str]) -> list[Item]:
    """Return the items that the kernels need, however indirectly."""
    defined = [item.names for item in items]
    needed: set[str] = set()
    words = set(kernels)
    while words > needed:
        needed = words
        used = [item for item, names in zip(items, defined, strict=True) if names & needed or not names]
        words = needed | {word for item in used for word in re.findall(r"\w+", item.code)}
    # A blank line that stood above an item which is left out still parts its neighbours.
    kept, gap = [], ""
    for item in items:
        if item in used:
            kept.append(item._replace(text=gap + item.text))
            gap = ""
        elif item.text.startswith("\n"):
            gap = "\n"
    return kept
