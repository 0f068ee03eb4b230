"""The `surface` recipe on 8 GB of voxels, with and without a cap on memory."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from scipy import ndimage

from timing import VOXBAKE, Cost, heading, launch, require, row

SHAPE = (1000, 2048, 2048)
CAP = 1_500_000_000
HEADER = 352


def write_scan(path: Path) -> None:
    """A public chest, four times as fine. Without the data, smooth noise."""
    nib: Any = nibabel
    if data := os.environ.get("VOXBAKE_DATA"):
        chest = np.asarray(nib.load(f"{data}/ct-ribs/thin-walled.nii.gz").dataobj).T
    else:
        noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(64, 128, 128)), 4)
        chest = 200 * noise / noise.std()
    header = nib.Nifti1Header()
    header.set_data_shape(SHAPE[::-1])
    header.set_data_dtype("i2")
    header.set_sform(np.diag([0.2, 0.2, 0.3, 1]), 1)
    header.set_data_offset(HEADER)
    picks = [np.arange(fine) * side // fine for fine, side in zip(SHAPE, chest.shape, strict=True)]
    with path.open("wb") as file:
        header.write_to(file)
        for k in picks[0]:
            file.write(chest[k].astype("i2")[:, picks[2]][picks[1]].tobytes())
        os.fsync(file.fileno())


@contextmanager
def cgroup() -> Iterator[list[str] | None]:
    """Words that start a command in a new group below this one's, if one can be made."""
    lines = [line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()]
    own = {controller: path for _, controller, path in lines}
    root, limit = ("memory", "memory.limit_in_bytes") if "memory" in own else ("", "memory.max")
    group = Path(f"/sys/fs/cgroup/{root}{own.get(root)}/voxbake-bench-{os.getpid()}")
    try:
        group.mkdir()
        (group / limit).write_text(str(CAP))
        words = ["sh", "-c", 'echo $$ > "$0" && exec "$@"', str(group / "cgroup.procs")]
    except OSError:
        words = None
    try:
        yield words
    finally:
        if group.is_dir():
            group.rmdir()


def from_disk(command: list[str], folder: Path) -> Cost:
    """The scan is first dropped from the system's cache, which no cap counts."""
    shutil.rmtree(folder / ".voxbake", ignore_errors=True)
    with (folder / "large.nii").open() as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return launch(command, folder)


def with_dask() -> None:
    """As far as the largest piece's size: Dask has no isosurface."""
    import dask.array
    from dask_image import ndmeasure

    da: Any = dask.array

    def slab(block_info: dict[None, dict[str, list[tuple[int, int]]]]) -> np.ndarray:
        first, last = block_info[None]["array-location"][0]
        count = SHAPE[1] * SHAPE[2]
        read = np.fromfile(
            "large.nii", "i2", (last - first) * count, offset=HEADER + 2 * first * count
        )
        return read.reshape(-1, *SHAPE[1:])

    chunks = da.core.normalize_chunks((8, -1, -1), SHAPE)
    bright = da.map_blocks(slab, chunks=chunks, meta=np.empty((0, 0, 0), "i2")) >= 300
    labels, _ = ndmeasure.label(bright)
    labels.to_zarr("labels.zarr", overwrite=True)
    labels = da.from_zarr("labels.zarr")
    sizes = da.bincount(labels.ravel()).compute()
    (labels == sizes[1:].argmax() + 1).astype("u1").to_zarr("mask.zarr", overwrite=True)
    print(sizes[1:].max())


def run(folder: Path, _rounds: int) -> None:
    write_scan(folder / "large.nii")
    heading("The recipe `surface` on 8.4 GB of voxels", "", "time", "times the first")
    surface = [VOXBAKE, "run", "surface", "-q", "--set=scan=large.nii"]
    free = from_disk([*surface, "--memory=1T", "--out=free"], folder).seconds

    def show(name: str, command: list[str]) -> Cost:
        cost = from_disk(command, folder)
        row(name, f"{cost.seconds:.0f} s", f"{cost.seconds / free:.1f}")
        return cost

    row("No cap", f"{free:.0f} s", "1")
    with cgroup() as in_group:
        for name, cap in [
            ("`prlimit --data`", ["prlimit", f"--data={CAP}"]),
            ("A cgroup", in_group),
        ]:
            if cap:
                show(name, [*cap, *surface, "--memory=1G", "--out=capped"])
                said = launch([VOXBAKE, "diff", "free", "capped"], folder).printed
                require(said.endswith("the results are the same"), "a cap changes no byte")
                shutil.rmtree(folder / "capped")
    if os.environ.get("KERNELS") != "voxbake":
        peer = show("Dask with no cap, up to the mask", [sys.executable, __file__])
        facts = launch([VOXBAKE, "info", "free/mask.nii.gz"], folder).printed
        require(f" {peer.printed}\n" in facts + "\n", "both find the same largest piece")
        print(f"\nDask took {peer.megabytes:.0f} MB.")
    (folder / "large.nii").unlink()


if __name__ == "__main__":
    with_dask()
