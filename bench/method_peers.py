"""Times another tool at one of the methods' jobs: `method_peers.py JOB ARGUMENT...`. Prints the time last."""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import SimpleITK as sitk

Work = Callable[[], Any]


def unfold() -> Work:
    """The paper's chain: double the grid, then threshold, resample and add each segment."""
    segments = sitk.ReadImage("segments.nii")
    margin = [side // 2 for side in segments.GetSize()]

    def work() -> Any:
        large = sitk.ConstantPad(segments, margin, margin)
        total = sitk.Image(large.GetSize(), large.GetPixelID())
        total.CopyInformation(large)
        for label in range(2, 22):
            part = sitk.Threshold(large, label, label)
            total += sitk.Resample(
                part, sitk.ReadTransform(f"motion-{label}.tfm"), sitk.sitkNearestNeighbor
            )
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


def register(fixed_file: str, moving_file: str, settings: str) -> Work:
    fixed, moving = (sitk.ReadImage(file, sitk.sitkFloat32) for file in (fixed_file, moving_file))
    method = sitk.ImageRegistrationMethod()
    method.SetMetricAsMattesMutualInformation(30)
    method.SetMetricSamplingStrategy(method.RANDOM)
    method.SetMetricSamplingPercentage(0.02, 1)
    method.SetInterpolator(sitk.sitkLinear)
    method.SetShrinkFactorsPerLevel([4, 2, 1])
    method.SetSmoothingSigmasPerLevel([2, 1, 0])
    method.SmoothingSigmasAreSpecifiedInPhysicalUnitsOff()
    if settings == "paper":
        method.SetOptimizerAsGradientDescent(0.1, 30)
    else:
        method.SetOptimizerAsRegularStepGradientDescent(
            2, 0.01, 100, gradientMagnitudeTolerance=1e-8
        )
    method.SetOptimizerScalesFromPhysicalShift()

    def work() -> None:
        method.SetInitialTransform(
            sitk.CenteredTransformInitializer(
                fixed,
                moving,
                sitk.Euler3DTransform(),
                sitk.CenteredTransformInitializerFilter.GEOMETRY,
            )
        )
        sitk.WriteTransform(method.Execute(fixed, moving), "theirs.tfm")

    return work


def closing() -> Work:
    image = sitk.ReadImage("image.nii")
    return lambda: sitk.GrayscaleMorphologicalClosing(image, [5] * 3, sitk.sitkBox)


def with_vtk(job: str) -> Work:
    import vtk
    from vtk.util.numpy_support import numpy_to_vtk

    vtk.vtkSMPTools.SetBackend("STDThread")
    vtk.vtkSMPTools.Initialize(len(os.sched_getaffinity(0)))
    image = sitk.ReadImage("image.nii")
    values = sitk.GetArrayFromImage(image)
    data = vtk.vtkImageData(dimensions=image.GetSize(), spacing=image.GetSpacing())
    data.GetPointData().SetScalars(numpy_to_vtk(values.ravel(), deep=True))
    if job == "reslice":
        reslice = vtk.vtkImageReslice(
            input_data=data,
            interpolation_mode=1,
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
    mesher = (
        vtk.vtkSurfaceNets3D()
        if job == "nets"
        else vtk.vtkDiscreteFlyingEdges3D(compute_normals=False)
    )
    for number, label in enumerate(np.unique(values)[1:]):
        mesher.SetValue(number, int(label))
    return lambda: mesher(data)


JOBS: dict[str, Callable[..., Work]] = {
    "unfold": unfold,
    "ferreus": ferreus,
    "register": register,
    "closing": closing,
    "vtk": with_vtk,
}

if __name__ == "__main__":
    prepared = JOBS[sys.argv[1]](*sys.argv[2:])
    began = time.perf_counter()
    prepared()
    print(f"\n{time.perf_counter() - began}")
