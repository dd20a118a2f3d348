"""Lists a command's options under headings, without the slow import of Rich."""

from typing import Any

from typer.core import TyperCommand

from ..methods.declaring import methods_by_keyword

HEADINGS = {
    "Inputs": ("recursive", "bands", "merge", "joint", "stack", "max_pixels"),
    "Results": ("output", "format", "quality", "cube_size", "force", "skip_existing", "keep_dates"),
    "Running": ("jobs", "dry_run", "quiet"),
    "Method": ("method", "mapping", *methods_by_keyword()),
    "Colour and axes": ("color", "order", "alpha", "axes"),
    "Depth": ("bits", "in_range", "rescale", "out_range", "bins", "dtype"),
    "Pixels to leave out": ("mask", "nodata"),
    "Video": ("smoothing", "codec"),
    "Device": ("device", "kernels", "work_group", "launches"),
}


class CommandWithHeadings(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *HEADINGS, "Options")}
        for parameter in self.get_params(ctx):
            plain = "Arguments" if parameter.param_type_name == "argument" else "Options"
            heading = next((heading for heading, names in HEADINGS.items() if parameter.name in names), plain)
            if record := parameter.get_help_record(ctx):
                sections[heading].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
