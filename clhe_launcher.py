"""Starts the `clhe` command. It lies outside the package, since importing that imports NumPy."""

import os
import sys


def main() -> None:
    if sys.argv[1:] == ["--version"]:
        from importlib.metadata import version

        print(f"clhe {version('clhe')}")
        return
    # OpenBLAS starts a spinning thread for each core as NumPy is imported, and the command has no work for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import gc

    gc.disable()  # or the collector walks the modules again and again while they are imported
    from clhe import cli

    gc.freeze()
    gc.enable()
    cli.main()
