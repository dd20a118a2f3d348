"""`clhe kernels`, and the listings that it prints."""

import re
from functools import partial
from pathlib import Path

import pyopencl as cl
import pytest
from gpu.jobs import every_kernel
from PIL import Image
from support import small

import clhe
from clhe import selection
from clhe.backends.opencl.building.listing import listing
from clhe.diagnostics.timing import backend_of

FIRST = clhe.devices()[0].id
GPU_KERNELS = "kernels", "--device", FIRST, "--kernels", "gpu"


def kernels_in(source):
    """Compiles a source with no options."""
    program = cl.Program(cl.Context([selection.hardware_of(FIRST).handle]), source).build(["-w"], cache_dir=False)
    return {each.function_name for each in program.all_kernels()}


def test_each_program_compiles_by_itself_and_is_fit_to_read(cli):
    out = cli(*GPU_KERNELS, "--work-group", 128, "--bins", 64, "-o", "made").out
    sources = {path.name: path.read_text("ascii") for path in sorted(Path("made").iterdir())}
    assert list(sources) == ["1-count.cl", "2-equalize.cl", "3-apply.cl"]
    assert [kernels_in(each) - {"zero_counts"} for each in sources.values()] == [
        {"count"},
        {"opencv_tables"},
        {"apply"},
    ]
    assert re.search(r"\* opencv_tables +2-equalize.cl +128 +128 +66\n", out)
    assert "group=128, bins=256" in sources["1-count.cl"]
    for source in sources.values():
        assert not re.search(r"^#(if|el|endif)|\n\n\n|\$\{|.{200}", source, re.MULTILINE)
    assert "PILLOW);" not in sources["2-equalize.cl"]
    assert "exists" in cli(*GPU_KERNELS, "--work-group", 128, "--bins", 64, "-o", "made", status=1).err


@pytest.mark.parametrize(("bins", "has", "lacks"), [(1024, "local", "global"), (65536, "global", "local")])
def test_only_the_branches_of_the_variant_are_shown(cli, bins, has, lacks):
    out = cli(*GPU_KERNELS, "--bins", bins).out
    assert f"group=256, bins={bins}," in out
    assert f"void add({has} uint *counters" in out
    assert f"void add({lacks} uint *counters" not in out


def test_a_name_stays_inside_its_comment(cli):
    name = "写真 \x1b.png" if Path().absolute().anchor == "/" else "写真.png"
    Image.fromarray(small()).save(name)
    first_comment = cli("kernels", name, "--device", FIRST).out.partition("*/")[0]
    assert r"equalize on \u5199\u771f" in first_comment
    assert "\x1b" not in first_comment
    assert "apply" in first_comment


def test_wrong_usage(cli):
    assert "NumPy runs no kernels" in cli("kernels", "--device", "numpy", status=2).err
    assert "takes one method" in cli(*GPU_KERNELS, "--method", "auto,clahe", status=2).err
    assert "missing.png" in cli(*GPU_KERNELS, "missing.png", status=1).err


def test_the_help_of_fit_offers_only_what_can_be_fitted(cli):
    assert not re.search("sliding|--window +[A-Z]", cli("fit", "--help").out)
    assert re.search("sliding.*--window +[A-Z]", cli("run", "--help").out, re.DOTALL)


@pytest.mark.thorough
@pytest.mark.parametrize("kernels", ["cpu", "gpu"])
@pytest.mark.parametrize("name", list(every_kernel(40, 50))[::3])
def test_listings_lack_nothing(name, kernels):
    device = clhe.device(FIRST, kernels=kernels)
    backend, used = backend_of(device), {}
    for lap in backend.laps_of(partial(every_kernel(40, 50)[name], device=device)):
        if lap.command:
            used.setdefault(lap.command.launch.kernel.variant, set()).add(lap.name)
    runtime = backend.runtime()
    assert used
    assert [kernels_in(listing(runtime.context, runtime.hardware, *each)) for each in used.items()] == [*used.values()]
