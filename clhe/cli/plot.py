"""clhe plot"""

import os
from dataclasses import replace
from functools import reduce
from operator import and_
from pathlib import Path
from typing import Annotated

import typer

from ..arrays.inferring import inferred
from ..batch.job import Job, enhanced
from ..batch.messages import INPUT_ERRORS, cause_of
from ..batch.paths import find_inputs, is_video, missing_extras
from ..batch.workers import Workers
from ..errors import UsageError
from ..io import Picture
from ..mapping.fitting import fit
from ..methods.declaring import METHODS
from ..planning.layout import Array
from ..planning.pixel_format import COLOR_MODES
from ..writing import permissions_of, write_whole
from .alternatives import Choice, labels_of, takes_alternatives
from .flags import check_inputs, option
from .options import JobFlags
from .terminal import FAILED, complain, progress, say

MOST_FILES = 100  # on a page
FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


@takes_alternatives
def plot(
    flags: list[Choice],
    inputs: Annotated[
        list[Path],
        typer.Argument(help="Image files, folders of them, or videos.", metavar="INPUT...", show_default=False),
    ],
    output: Annotated[
        Path | None,
        option(
            "An .html page; or for one image a .png, .jpg, .svg or .pdf. "
            "Default: img-plot.png beside img.png, and otherwise review.html.",
            "OUT",
            "-o",
            "--output",
            under="Results",
        ),
    ] = None,
    sheet: Annotated[
        bool, option("A sheet of every method in every colour mode; match needs --reference.", None, "--all")
    ] = False,
    recursive: Annotated[bool, option("Look in subfolders too.", None, "-r", "--recursive", under="Inputs")] = False,
    force: Annotated[bool, option("Replace a file that exists.", None, "-f", "--force", under="Results")] = False,
) -> None:
    """Show images before and after, with their histograms, without writing any result.

    One image gives a figure. Folders, videos and alternatives give one web page, which needs no network. Give a flag
    several times to make alternatives. Of more than 100 files, the page shows an even sample.

    Examples:

        clhe plot --method clahe scan.png
        clhe plot album/ --method exposure --method clahe --clip-limit 2 --clip-limit 4 -o review.html
    """
    check_inputs(inputs)
    first = flags[0].flags
    is_one = len(flags) == 1 and (
        first.merge or (len(inputs) == 1 and not inputs[0].is_dir() and not is_video(inputs[0]))
    )
    is_page = output.suffix.lower() in (".html", ".htm") if output else not is_one
    if sheet and (is_page or not is_one):
        raise UsageError("--all draws one image; on a page, give --method once for each method")
    if not is_page and not is_one:
        raise UsageError(f"-o {output} shows one image and one job; for several, name an .html page, or pass --merge")
    if is_page:
        _write_page(flags, inputs, output or Path("review.html"), recursive, force)
    else:
        _write_figure(first, inputs, output, sheet, force)


def _write_page(choices: list[Choice], inputs: list[Path], output: Path, recursive: bool, force: bool) -> None:
    from ..batch.reviewing import review
    from ..plotting.review import Alternative, page

    merged = [each.flags.merging(each.flags.job(), inputs) for each in choices]
    jobs, helpers = [job for job, _ in merged], [path for each in choices for path in each.flags.helpers]
    _check_is_no_input(output, [*inputs, *helpers])
    check_free(output, force)
    items, ignored = find_inputs(merged[0][1], recursive, helpers)
    for line in missing_extras(ignored):
        complain(line)
    count = min(len(items), MOST_FILES)
    shown = [items[nth * len(items) // count] for nth in range(count)]
    rows, done = review(jobs, shown, Workers(complain, progress))
    if rows:
        words = [
            *["--recursive"] * recursive,
            *(f"./{each}" if str(each).startswith("-") else str(each) for each in inputs),
        ]
        alternatives = [
            Alternative(label, each.command(words)) for label, each in zip(labels_of(choices), choices, strict=True)
        ]
        mode = reduce(and_, (item.permissions(*job.reading.merged) for item in shown for job in jobs))
        write_whole(output, page(alternatives, rows, len(items), count).encode(), mode)
        say(f"Wrote {output}" + f", with a sample of {count} of {len(items)} files" * (count < len(items)))
    failures = [(row.name, each.warnings[0]) for row in rows for each in row.outcomes if not each.after]
    for name, cause in dict.fromkeys(failures):
        complain(f"{name}: {cause}")
    if failures or done < count:
        raise typer.Exit(FAILED)


def _check_is_no_input(output: Path, inputs: list[Path]) -> None:
    if output.exists() and any(each.exists() and output.samefile(each) for each in inputs):
        raise UsageError(f"-o {output} is the input, or its mask or reference")


def _write_figure(flags: JobFlags, inputs: list[Path], output: Path | None, sheet: bool, force: bool) -> None:
    from ..plotting import figures, samples

    job, (file,) = flags.merging(flags.job(any_method=sheet), inputs)
    output = output or file.parent / f"{file.stem}-plot.png"
    _check_is_no_input(output, [*inputs, *flags.helpers])
    check_figure_path(output, force)
    try:
        before = job.reading.read(file)
        if sheet:
            figure = figures.sheet(file.name, samples.thumbnail(before._raster), _every_result(flags, before))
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
    from ..plotting.samples import thumbnail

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
