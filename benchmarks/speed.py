"""clhe beside its peers, from NumPy array to new NumPy array."""

import json
import os
import subprocess
import sys
from functools import partial

import cv2
from jobs import JOBS, Job
from pictures import CONTENTS, SIZES, picture
from report import print_table, times

import clhe
from clhe.diagnostics.sweeps import THREAD_VARIABLES
from clhe.diagnostics.timing import medians

SECONDS = 2.0


def measure(job: Job, size: str, device: str | None = None, seconds: float = SECONDS) -> tuple[float, float]:
    """The seconds of clhe and of the fastest peer."""
    image = job.make("photo", SIZES[size])
    ours, *peers = medians(
        [partial(job.ours, image, device=device), *(partial(peer, image) for peer in job.peers)], seconds
    )
    return ours, min(peers)


def ratio(job: Job, size: str = "4K", device: str | None = None) -> str:
    ours, peer = measure(job, size, device, SECONDS / 2)
    return times(peer / ours)


def peers() -> None:
    names = ("224x224", "512x512", "1080p", "4000x2250")

    def row(job: Job) -> tuple[str, ...]:
        smaller = ("-" if job.fixed_size else ratio(job, size) for size in names[:-1])
        ours, peer = measure(job, names[-1])
        return job.name, job.peer_name, *smaller, times(peer / ours), f"{ours * 1e3:.3g}"

    print_table("The peer's time over clhe's", ("Job", "Peer", *names, "clhe there, ms"), map(row, JOBS))


def conditions() -> None:
    intel = next((each.id for each in clhe.devices() if "Intel" in each.vendor and each.id.startswith("cpu")), None)
    columns = {"8K": ["-" if job.fixed_size else ratio(job, "8K") for job in JOBS]}
    if clhe.device().id.startswith("cpu"):
        columns |= {"One thread each": on_threads(1), "Two threads each": on_threads(2)}
    columns["Intel's runtime"] = [ratio(job, device=intel) if intel else "not installed" for job in JOBS]
    rows = zip((job.name for job in JOBS), *columns.values(), strict=True)
    print_table("Peer over clhe, in other conditions", ("Job", *columns), rows)


def on_threads(threads: int) -> list[str]:
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
    done = subprocess.run([sys.executable, __file__, str(threads)], env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def contents() -> None:
    def row(job: Job) -> tuple[str, ...]:
        photo, *others = medians([partial(job.ours, job.make(content, SIZES["4K"])) for content in CONTENTS], SECONDS)
        return job.name, *(times(other / photo) for other in others)

    print_table("clhe's time on other images, over its time on the photograph", ("Job", *CONTENTS[1:]), map(row, JOBS))


def sliding() -> None:
    import pyvips

    pyvips.cache_set_max(0)
    grey = picture("photo", SIZES["4K"])

    def theirs(side: int) -> object:
        return (
            pyvips.Image.new_from_array(grey).hist_local(side, side, max_slope=min(2 * side * side // 256, 100)).numpy()
        )

    sides = (31, 63, 111, 255)
    ours = medians([partial(clhe.sliding_clahe, grey, window=side) for side in sides], SECONDS)
    peers = {side: medians([partial(theirs, side)], 0, fewest=1)[0] for side in (63, 111)}
    rows = [
        (side, f"{own * 1e3:.0f}", times(peers[side] / own) if side in peers else "-", times(own / ours[0]))
        for side, own in zip(sides, ours, strict=True)
    ]
    print_table("Sliding CLAHE", ("Window", "clhe, ms", "libvips over clhe", "Over a window of 31"), rows)


if __name__ == "__main__":
    cv2.setNumThreads(int(sys.argv[1]))
    print(json.dumps([ratio(job) for job in JOBS]))
