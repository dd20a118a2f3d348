"""Moves the body of each kernel of the CPU kernels into a function of its own.

PoCL compiles a kernel three times over, once for each way in which it might be called, but a function only once.
"""

import re

KERNEL = re.compile(r"^KERNEL (\w+)\((.*)\)$", re.MULTILINE)


def outlined(source: str) -> str:
    """A function that asked for its work-item would be inlined again, so each is told of it in the Setup."""
    macros = dict(re.findall(r"^#define (\w+) (.*)", source.replace("\\\n", ""), re.MULTILINE))

    def names_in(parameters: str) -> str:
        last_words = re.findall(r"(\w+)(?:,|$)", parameters)
        return ", ".join(names_in(macros[word]) if word in macros else word for word in last_words)

    callers = [
        f"KERNEL {name}({parameters}) {{ setup.work_item = get_global_id(0); {name}_task({names_in(parameters)}); }}"
        for name, parameters in KERNEL.findall(source)
    ]
    functions = KERNEL.sub(r"static __attribute__((noinline)) void \1_task(\2)", source)
    return "\n".join(["#define get_global_id(axis) setup.work_item", functions, "#undef get_global_id", *callers, ""])
