"""In `clhe plot`, a flag that is given several times makes alternatives."""

import functools
import inspect
import itertools
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable
from typing import Annotated, Any, NamedTuple, get_args

from ..errors import UsageError
from ..methods.declaring import methods_by_keyword
from .options import DEFAULT_METHOD, JobFlags, job_flags_of
from .signatures import takes_job_flags

MOST_ALTERNATIVES = 12
SWITCHES = {("own_window", True): ["--window"], ("rescale", True): [], ("merge", False): [], ("own_window", False): []}


class Choice(NamedTuple):
    flags: JobFlags
    given: dict[str, Any]  # by the names of the flags' parameters

    def words(self, names: Iterable[str] | None = None) -> list[str]:
        """Return these flags, or all, as the user would type them."""
        return [
            word for name in (self.given if names is None else names) for word in _spelled(name, self.given.get(name))
        ]

    def command(self, inputs: Iterable[str]) -> str:
        quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
        return quoted(["clhe", "run", *self.words(), *inputs])


def takes_alternatives(command: Callable[..., None]) -> Callable[..., None]:
    """Like `takes_job_flags`, but `flags` is a list of Choice: one for each combination of the values given."""
    own, with_flags = inspect.signature(command).parameters, takes_job_flags(takes_several=True)(command)
    parameters = [
        each if each.name in own else _repeatable(each) for each in inspect.signature(with_flags).parameters.values()
    ]

    @functools.wraps(with_flags)
    def with_choices(**given: Any) -> None:
        values = {name: it if isinstance(it, list) else [it] for name, it in given.items() if name not in own}
        command(flags=_choices(values), **{name: given[name] for name in own if name != "flags"})

    with_choices.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_choices.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_choices


def labels_of(choices: list[Choice]) -> list[str]:
    """Return for each its method, and the flags in which it differs from another."""
    differing = [
        name for name in choices[0].given if name != "method" and len({each.given[name] for each in choices}) > 1
    ]
    return [" ".join([each.flags.method or DEFAULT_METHOD, *each.words(differing)]) for each in choices]


def _repeatable(parameter: inspect.Parameter) -> inspect.Parameter:
    kind, flag = get_args(parameter.annotation)
    value_type = (get_args(kind) or [kind])[0]
    repeated: Any = list.__class_getitem__(value_type)
    return parameter if value_type is bool else parameter.replace(annotation=Annotated[repeated | None, flag])


def _choices(values: dict[str, list[Any]]) -> list[Choice]:
    """Return the distinct combinations. A method's own flag multiplies only the methods that take it."""
    owners, choices = methods_by_keyword(), {}
    by_method = {method: set(JobFlags(method).methods) for method in values["method"]}

    def is_taken(name: str, methods: set[str]) -> bool:
        return name not in owners or any(each.name in methods for each in owners[name])

    for method, methods in by_method.items():
        # A flag that no alternative takes stays, and is refused.
        own = {
            name: each if is_taken(name, methods) or not is_taken(name, set().union(*by_method.values())) else [None]
            for name, each in (values | {"method": [method]}).items()
        }
        for combination in itertools.product(*own.values()):
            given = dict(zip(own, combination, strict=True))
            choices[combination] = Choice(job_flags_of(given), given)
            if len(choices) > MOST_ALTERNATIVES:
                raise UsageError(f"these flags make more than {MOST_ALTERNATIVES} alternatives; give fewer values")
    return list(choices.values())


def _spelled(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return SWITCHES.get((name, value), [f"--{flag}" if value else f"--no-{flag}"])
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return [] if value is None else [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
