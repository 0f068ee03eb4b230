"""Times another tool at one of the methods' jobs: `method_peers.py JOB ARGUMENT...`. Prints the time last."""

import itertools
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

Work = Callable[[], Any]
THREADS = len(os.sched_getaffinity(0))


def unfold() -> Work:
    """The paper's chain: threshold, resample and add each segment, here within its bounding box."""
    segments = sitk.ReadImage("segments.nii")
    motions = {label: sitk.ReadTransform(f"motion-{label}.tfm") for label in range(2, 22)}

    def moved(label: int, box: Any) -> tuple[Any, Any]:
        """The first index and the voxels of one segment in the T-pose, in array order."""
        part = sitk.Threshold(sitk.RegionOfInterest(segments, box[3:], box[:3]), label, label)
        forward = motions[label].GetInverse()
        corners = [
            segments.TransformPhysicalPointToContinuousIndex(
                forward.TransformPoint(part.TransformContinuousIndexToPhysicalPoint(corner))
            )
            for corner in itertools.product(*[(-0.5, side - 0.5) for side in box[3:]])
        ]
        low, high = np.floor(np.min(corners, 0)).astype(int), np.ceil(np.max(corners, 0))
        placed = sitk.Resample(
            part,
            (high - low + 1).astype(int).tolist(),
            motions[label],
            sitk.sitkNearestNeighbor,
            segments.TransformIndexToPhysicalPoint(low.tolist()),
            segments.GetSpacing(),
            segments.GetDirection(),
        )
        return low[::-1], sitk.GetArrayFromImage(placed)

    def work() -> Any:
        shapes = sitk.LabelShapeStatisticsImageFilter()
        shapes.ComputePerimeterOff()
        shapes.Execute(segments)
        parts = [moved(n, shapes.GetBoundingBox(n)) for n in motions if shapes.HasLabel(n)]
        first = np.min([start for start, _ in parts], 0)
        total = np.zeros(np.max([start + part.shape for start, part in parts], 0) - first, "u1")
        for start, part in parts:
            total[tuple(map(slice, start - first, start - first + part.shape))] += part
        Path("unfolded.txt").write_text(str(np.count_nonzero(total)))
        return total

    return work


def ferreus(file: str) -> Work:
    from ferreus_rbf import RBFInterpolator
    from ferreus_rbf import interpolant_config as config

    table = np.loadtxt(file, delimiter=",", skiprows=1)
    accuracy = config.FittingAccuracy(
        1e-3 * np.ptp(table[:, 3]), config.FittingAccuracyType.Absolute
    )
    settings = config.InterpolantSettings(
        config.RBFKernelType.Linear,
        drift=config.Drift.Linear,
        nugget=1.0,
        fitting_accuracy=accuracy,
    )

    def work() -> None:
        fit = RBFInterpolator(table[:, :3].copy(), table[:, 3].copy(), settings)
        np.save(
            "ferreus.npy",
            fit.build_isosurface(np.array([-27.0] * 3 + [27.0] * 3), 0.5, 0.0).vertices,
        )

    return work


def elastix(fixed_file: str, moving_file: str) -> Work:
    """Its own rigid settings, with three levels that shrink both images as voxbake's do."""
    import itk

    fixed, moving = (itk.imread(file, itk.F) for file in (fixed_file, moving_file))
    settings = itk.ParameterObject.New()
    rigid = settings.GetDefaultParameterMap("rigid", 3)
    rigid["FixedImagePyramid"] = ["FixedShrinkingImagePyramid"]
    rigid["MovingImagePyramid"] = ["MovingShrinkingImagePyramid"]
    rigid["WriteResultImage"] = ["false"]
    settings.AddParameterMap(rigid)
    method = itk.ElastixRegistrationMethod.New(fixed, moving, parameter_object=settings)
    method.SetLogToConsole(False)
    method.SetNumberOfThreads(THREADS)

    def work() -> None:
        method.UpdateLargestPossibleRegion()
        found = method.GetTransformParameterObject().GetParameterMap(0)
        motion = sitk.Euler3DTransform([float(x) for x in found["CenterOfRotationPoint"]])
        motion.SetParameters([float(x) for x in found["TransformParameters"]])
        sitk.WriteTransform(motion, "theirs.tfm")

    return work


def with_vtk(job: str) -> Work:
    import vtk
    from vtk.util.numpy_support import numpy_to_vtk

    vtk.vtkSMPTools.SetBackend("STDThread")
    vtk.vtkSMPTools.Initialize(THREADS)
    image = sitk.ReadImage("image.nii")
    values = sitk.GetArrayFromImage(image)
    data = vtk.vtkImageData(dimensions=image.GetSize(), spacing=image.GetSpacing())
    data.GetPointData().SetScalars(numpy_to_vtk(values.ravel(), deep=True))
    if job == "reslice":
        reslice = vtk.vtkImageReslice(
            input_data=data,
            interpolation_mode=0,
            output_spacing=[0.4] * 3,
            output_extent=[0, 511, 0, 511, 0, 0],
            output_origin=[0] * 3,
        )
        reslice.SetResliceAxesDirectionCosines(0.96, 0, 0.28, 0, 1, 0, -0.28, 0, 0.96)

        def frames() -> None:
            for frame in range(100):
                reslice.SetResliceAxesOrigin(70, 240, 1200 + frame)
                reslice.Update()

        return frames
    mesher = vtk.vtkSurfaceNets3D(number_of_iterations=6)
    for number, label in enumerate(np.unique(values)[1:]):
        mesher.SetValue(number, int(label))
    return lambda: mesher(data)


JOBS: dict[str, Callable[..., Work]] = {
    "unfold": unfold,
    "ferreus": ferreus,
    "elastix": elastix,
    "vtk": with_vtk,
}

if __name__ == "__main__":
    prepared = JOBS[sys.argv[1]](*sys.argv[2:])
    began = time.perf_counter()
    prepared()
    print(f"\n{time.perf_counter() - began}")
