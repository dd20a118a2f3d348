"""Shows Typer the flags of a job, with those of each method's keywords."""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ..methods import declaring
from ..methods.declaring import METHODS, methods_by_keyword
from ..methods.keywords import ValueType
from ..planning.pixel_format import COLOR_MODES
from .flags import option
from .options import DEFAULT_METHOD, JobFlags, job_flags_of

_FLAG_TYPES: dict[ValueType, Any] = {"number": float, "integer": int, "switch": bool, "image": Path}  # or else text


def takes_job_flags(
    methods: Collection[declaring.Method] = METHODS.values(), takes_several: bool = False
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return the decorator that lets Typer see the fields of JobFlags in place of a command's `flags` parameter.

    The help offers these methods, and their keywords.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = [each for each in inspect.signature(command).parameters.values() if each.name != "flags"]
        taken = {"own", *(each.name for each in own)}  # a command may have a flag of its own in place of a shared one
        shared = {name: each for name, each in inspect.signature(JobFlags).parameters.items() if name not in taken}
        for name, flag in ("method", method_flag(methods, takes_several)), ("color", color_flag(methods)):
            shared[name] = shared[name].replace(annotation=Annotated[str | None, flag])

        @functools.wraps(command)
        def with_flags(**given: Any) -> None:
            of_job = {name: given.pop(name) for name in (*shared, *methods_by_keyword())}
            command(flags=job_flags_of(of_job), **given)

        of_keywords = [_flag_for(name, owners, methods) for name, owners in methods_by_keyword().items()]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values(), *of_keywords)]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        # The help of a flag is too narrow to give each method one line.
        listed = "\n".join(sorted(f"- **{each.name}**: {each.summary}" for each in methods))
        with_flags.__doc__ = f"{inspect.getdoc(command)}\n\nMethods:\n\n{listed}"
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate


def _flag_for(name: str, takers: list[declaring.Method], offered: Collection[declaring.Method]) -> inspect.Parameter:
    """Return the flag of a keyword. Its help names the offered methods that take it, and their defaults."""
    keyword, methods = takers[0].keywords[name], [each for each in takers if each in offered]
    defaults = {
        each.name: ("," if keyword.value_type == "pair" else "x").join(map(str, np.atleast_1d(each.defaults[name])))
        for each in methods
        if each.defaults[name] not in (None, inspect.Parameter.empty)
    }
    sentences = []
    for help in dict.fromkeys(each.keywords[name].help for each in methods):
        owners = [each.name for each in methods if each.keywords[name].help == help]
        sentences.append(f"{'any method' if len(owners) == len(offered) else ', '.join(owners)}: {help}.")
    if defaults:
        is_of_some = len(defaults) < len(methods) and len(set(defaults.values())) == 1
        sentences.append(f"Default: {_by_method(defaults)}{f' for {next(iter(defaults))}' * is_of_some}.")
    flag = option(" ".join(sentences), keyword.metavar, under="Method") if methods else typer.Option(hidden=True)
    annotation: Any = Annotated[_FLAG_TYPES.get(keyword.value_type, str) | None, flag]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def method_flag(methods: Collection[declaring.Method], takes_several: bool) -> Any:
    return option(
        f"One of those above. Default: {DEFAULT_METHOD}."
        + " Several, with commas between, run in turn." * takes_several,
        "NAME[,NAME]" if takes_several else "NAME",
        under="Method",
        autocompletion=lambda: [each.name for each in methods],
    )


def color_flag(methods: Collection[declaring.Method]) -> Any:
    defaults = _by_method({each.name: each.color for each in methods if each.color})
    return option(
        f"{', '.join(COLOR_MODES)}. Default: {defaults}; channels for bands of data.", "MODE", under="Colour and axes"
    )


def _by_method(texts: dict[str, str]) -> str:
    """Return each text with the methods that have it, as in "a for x and y; b for z", or the text that all have."""
    methods = {text: [name for name in texts if texts[name] == text] for text in texts.values()}
    if len(methods) == 1:
        return next(iter(methods))
    return "; ".join(f"{text} for {', '.join(names)}" for text, names in methods.items())
