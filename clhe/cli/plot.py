"""clhe plot"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..arrays.inferring import inferred
from ..batch.job import Job, enhanced
from ..batch.messages import INPUT_ERRORS, cause_of
from ..errors import UsageError
from ..io import Picture
from ..mapping.fitting import fit
from ..methods.declaring import METHODS
from ..planning.layout import Array
from ..planning.pixel_format import COLOR_MODES
from ..writing import permissions_of
from .options import JobFlags, check_inputs, option, takes_job_flags
from .terminal import FAILED, complain, progress, say

FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


@takes_job_flags(takes_several=True)
def plot(
    flags: JobFlags,
    inputs: Annotated[
        list[Path],
        typer.Argument(help="An image file, or the bands of --merge.", metavar="INPUT", show_default=False),
    ],
    output: Annotated[
        Path | None,
        option(
            "A .png, .jpg, .svg or .pdf. Default: img-plot.png beside img.png.",
            "OUT",
            "-o",
            "--output",
            under="Results",
        ),
    ] = None,
    sheet: Annotated[
        bool, option("A sheet of every method in every colour mode; match needs --reference.", None, "--all")
    ] = False,
    force: Annotated[bool, option("Replace a file that exists.", None, "-f", "--force", under="Results")] = False,
) -> None:
    """Draw an image before and after, with its histograms, the curve that was applied, and what it clipped."""
    from . import figures

    check_inputs(inputs)
    if len(inputs) > 1 and not flags.merge:
        raise UsageError("`clhe plot` draws one image; for the bands of one, pass --merge")
    job, (file,) = flags.merging(flags.job(any_method=sheet), inputs)
    output = output or file.parent / f"{file.stem}-plot.png"
    if output.exists() and any(each.exists() and output.samefile(each) for each in (*inputs, *flags.helpers)):
        raise UsageError(f"-o {output} is the input, or its mask or reference")
    check_figure_path(output, force)
    try:
        before = job.reading.read(file)
        if sheet:
            figure = figures.sheet(file.name, figures.thumbnail(before._raster), _every_result(flags, before))
        else:
            own = {name: it for method in flags.methods for name, it in flags.own_keywords(method).items()}
            settings = [f"{name.replace('_', ' ')} {value}" for name, value in own.items()]
            label = ", ".join([" then ".join(flags.methods), *settings, *([flags.color] if flags.color else [])])
            keywords = inferred(before, job.steps[0].keywords, job.method.needs).keywords
            after, curves = enhanced(job.steps, before, may_overwrite=False), _curves_of(job, before, keywords["axes"])
            figure = figures.before_and_after(file.name, label, before._raster, after._raster, keywords, curves)
    except INPUT_ERRORS as error:
        complain(f"{file}: {cause_of(error)}")
        raise typer.Exit(FAILED) from error
    figures.save(figure, output, permissions_of(file, *job.reading.merged))
    say(f"Wrote {output}")


def _curves_of(job: Job, picture: Picture, axes: str) -> tuple[Array, Array] | None:
    """Return the levels and values of the job's curves.

    There are none for several methods, for one that has no curves, or for a stack whose images each have their own.
    """
    if len(job.steps) > 1 or not job.method.has_curves or "N" in axes or picture._raster.transfer:
        return None
    return fit(job.method.function, picture, **job.steps[0].keywords).curves()


def check_figure_path(path: Path, force: bool) -> None:
    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise UsageError(f"{path} must end in one of {' '.join(FIGURE_SUFFIXES)}")
    check_free(path, force)


def check_free(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not force:
        complain(f"{path} exists; pass --force to replace it")
        raise typer.Exit(FAILED)


def _every_result(flags: JobFlags, picture: Picture) -> dict[str, dict[str, Array]]:
    from .figures import thumbnail

    colors = picture._raster.channels - picture._raster.has_alpha
    usable = (each for each in METHODS.values() if not each.mixes_channels)
    methods = [each.name for each in usable if flags.reference or not each.takes_reference]
    modes = COLOR_MODES if colors == 3 else ("channels",) if colors == 1 else ("channels", "shared")
    results: dict[str, dict[str, Array]] = {method: {} for method in methods}
    with progress("Enhancing", len(methods) * len(modes)) as advance:
        for method in methods:
            for mode in modes:
                job = replace(flags, method=method, color=mode).job(any_method=True)
                results[method][mode if colors > 1 else "grey"] = thumbnail(
                    enhanced(job.steps, picture, may_overwrite=False)._raster
                )
                advance()
    return results
