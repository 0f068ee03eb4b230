"""The volumes to measure on, each as an image, a bone mask and a body mask."""

import os
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from timing import VOXBAKE, launch

DATA = Path(os.environ["VOXBAKE_DATA"]).resolve() if "VOXBAKE_DATA" in os.environ else None


def chest_folder(folder: Path, data: Path) -> Path:
    if not (folder / "dicom").exists():
        with tarfile.open(data / "ct-chest/dicom.tar.bz2") as archive:
            archive.extractall(folder / "dicom", filter="data")
    return next(path for path in (folder / "dicom").rglob("*") if path.is_file()).parent


def austinman(data: Path, millimetres: int) -> list[str]:
    """The settings that make `scan` this body."""
    source = data / f"austinman/{millimetres}mm.zip"
    return [
        "--set",
        f"scan={source}",
        "--set",
        f"scan.spacing={millimetres}",
        "--set",
        "scan.orientation=ALS",
    ]


def each(folder: Path) -> Iterator[tuple[str, Path]]:
    """Titles, and folders that hold image.nii, bone.nii and body.nii."""
    random = np.random.default_rng(1)
    coarse = ndimage.gaussian_filter(random.normal(size=(64, 80, 80)), 2) * 8000
    values = (ndimage.zoom(coarse, 4, order=1) + random.normal(0, 20, (256, 320, 320))).astype("i2")
    yield "generated", save(folder / "generated", values, (1, 1, 1), values >= 300, values >= -300)
    if DATA is None:
        return
    chest = sitk.ReadImage(
        sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(chest_folder(folder, DATA)))
    )
    values = sitk.GetArrayFromImage(chest).astype("i2")
    yield (
        "chest CT",
        save(folder / "chest", values, chest.GetSpacing(), values >= 300, values >= -300),
    )
    (folder / "copy.yaml").write_text(
        "voxbake: 2\ninputs: {scan: volume}\noutputs: {copy.nii: scan}"
    )
    launch([VOXBAKE, "run", "copy.yaml", "--no-cache", *austinman(DATA, 2)], folder)
    values = sitk.GetArrayFromImage(sitk.ReadImage(folder / "out/copy/copy.nii"))
    yield (
        "AustinMan 2 mm",
        save(folder / "austinman", values, (2, 2, 2), np.isin(values, [84, 92]), values > 0),
    )


def save(folder: Path, values: Any, spacing: tuple[float, ...], bone: Any, body: Any) -> Path:
    folder.mkdir(exist_ok=True)
    for name, own in [("image", values), ("bone", bone.view("u1")), ("body", body.view("u1"))]:
        image = sitk.GetImageFromArray(own)
        image.SetSpacing(spacing)
        sitk.WriteImage(image, folder / f"{name}.nii")
    return folder
