"""Moves the body of each CPU kernel into a function of its own.

PoCL compiles a kernel three times over, once for each way in which it might be called, but a function only once.
"""

import re

KERNEL = re.compile(r"^KERNEL (\w+)\((.*)\)$", re.MULTILINE)
CALLERS = """
static __attribute__((noinline)) void {name}_task(const Setup *given, int work_item, {parameters})
{{
    Setup setup = *given;
    setup.work_item = work_item;
    {name}_body(setup, {names});
}}

KERNEL {name}(Setup setup, {parameters}) {{ {name}_task(&setup, get_global_id(0), {names}); }}
"""


def outlined(source: str) -> str:
    """Return the source with each kernel's body moved into a function that is not inlined.

    A function that asked for its work-item would be inlined again, so each is told of it in the Setup.

    The Setup is handed over by its address, since a copy for each task would slow small cells down.
    """
    macros = dict(re.findall(r"^#define (\w+) (.*)", source.replace("\\\n", ""), re.MULTILINE))

    def expanded(parameters: str) -> list[str]:
        listed = [each.strip() for each in parameters.split(",")]
        return [one for each in listed for one in (expanded(macros[each]) if each in macros else [each])]

    callers = []
    for name, parameters in KERNEL.findall(source):
        after_setup = expanded(parameters)[1:]
        names = ", ".join(re.findall(r"\w+", each)[-1] for each in after_setup)
        callers.append(CALLERS.format(name=name, parameters=", ".join(after_setup), names=names))
    bodies = KERNEL.sub(r"INLINE void \1_body(\2)", source)
    return "\n".join(["#define get_global_id(axis) setup.work_item", bodies, "#undef get_global_id", *callers])
