"""An image of four times the workers' memory, through a LocalCluster on this machine."""

import tempfile

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from huge import resident
from report import print_table

import clhe

WORKERS, LIMIT, CHUNK = 2, 2**30, 4096


def chunk(band: int) -> np.ndarray:
    return np.resize(np.arange(251, dtype=np.uint8) // (band + 2), (CHUNK, CHUNK))


def spilled(dask_worker) -> int:
    return sum(
        size for key, size in dask_worker.data.cumulative_metrics.items() if "disk-write" in key and "bytes" in key
    )


def cluster() -> None:
    blocks = ((CHUNK,) * 16, (CHUNK,) * 8)
    image = da.stack([da.map_blocks(chunk, band, chunks=blocks, meta=np.empty((0, 0), np.uint8)) for band in range(4)])
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        tempfile.TemporaryDirectory() as folder,
        dask.config.set({"temporary-directory": folder}),
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, memory_limit=LIMIT, **local) as workers,
        Client(workers) as client,
    ):
        highest = clhe.equalize(image, axes="CYX", color="channels", alpha=False).max().compute()
        peak = max(client.run(resident, "VmHWM").values())  # getrusage would count what this process used before
        figures = (image.nbytes, WORKERS * LIMIT, peak, sum(client.run(spilled).values()))
    header = ("Image, MiB", "The workers' limits together", "A worker's peak", "Spilled", "Highest level")
    print_table("Equalizing stacked bands on a LocalCluster", header, [(*(each >> 20 for each in figures), highest)])
