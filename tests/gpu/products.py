"""Finds the float products that a compiler could fuse into a sum, by following them through LLVM's optimized code."""

import math
import re
import struct
import subprocess

COMPILE = (
    "clang-15 -x cl -cl-std=CL1.2 -target spir64 -DCOMPILER_FUSES -O2 -fno-slp-vectorize -gline-tables-only "
    "-S -emit-llvm -o - -"
)
# A compiler can see through these, and fuse across them.
PASSES_ON = {"phi", "select", "fneg", "extractelement", "insertelement", "shufflevector"}
INSTRUCTION = re.compile(r"^ +(%[\w.]+) = (\w+) (.*?)(?:, !dbg !(\d+).*)?$", re.MULTILINE)


def bare_products(source):
    """The lines of the source with a product that reaches a sum without being ROUNDED."""
    # As a division, the macro's own sum is told from the others, and still stands between them and the product.
    marked = source.replace("(product) + UNFORESEEN_MINUS_ZERO", "(product) / UNFORESEEN_MINUS_ZERO")
    done = subprocess.run(COMPILE.split(), input=marked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    line_numbers = dict(re.findall(r"^!(\d+) = (?:distinct )?!DILocation\(line: (\d+)", done.stdout, re.MULTILINE))
    places = {place for function in done.stdout.split("\ndefine ") for place in _fusable_in(function)}
    lines = ["a line that the optimizer has lost track of", *source.splitlines()]
    return sorted({lines[int(line_numbers.get(place, 0))].strip() for place in places})


def _fusable_in(function):
    instructions = INSTRUCTION.findall(function)
    users = {}
    for name, operation, operands, _ in instructions:
        for operand in re.findall(r"%[\w.]+", operands):
            users.setdefault(operand, []).append((name, operation))
    for name, operation, operands, place in instructions:
        if operation == "fmul" and not _is_exact(operands) and _reaches_a_sum(name, users, set()):
            yield place


def _reaches_a_sum(value, users, seen):
    seen.add(value)
    return any(
        operation in ("fadd", "fsub")
        or (operation in PASSES_ON and name not in seen and _reaches_a_sum(name, users, seen))
        for name, operation in users.get(value, ())
    )


def _is_exact(operands):
    """Whether one factor is a power of two, so that there is nothing to round."""
    constants = re.findall(r"0x[0-9A-F]{16}|-?\d\.\d+e[+-]\d+", operands)
    values = [struct.unpack(">d", bytes.fromhex(each[2:]))[0] if "x" in each else float(each) for each in constants]
    return bool(values) and all(abs(math.frexp(value)[0]) == 0.5 for value in values)
