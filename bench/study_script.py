"""The study of `study.py` in SimpleITK, cc3d and VTK: `study_script.py FOLDER`."""

import multiprocessing
import os
import sys
from pathlib import Path

import cc3d
import numpy as np
import SimpleITK as sitk

from vtk_surface import write_surface


def one_case(path: Path) -> None:
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(1)
    smooth = sitk.SmoothingRecursiveGaussian(sitk.ReadImage(path), 1.0)
    for level in (200, 300):
        bright = sitk.GetArrayViewFromImage(smooth) >= level
        pieces = cc3d.connected_components(bright, connectivity=6, binary_image=True)
        mask = sitk.GetImageFromArray((pieces == np.bincount(pieces[bright]).argmax()).view("u1"))
        mask.CopyInformation(smooth)
        name = f"{path.name.split('.')[0]}-{level}"
        sitk.WriteImage(mask, f"{name}.nii.gz")
        write_surface(mask, f"{name}.stl")


if __name__ == "__main__":
    with multiprocessing.Pool(len(os.sched_getaffinity(0))) as pool:
        pool.map(one_case, sorted(Path(sys.argv[1]).glob("*.nii.gz")), chunksize=1)
