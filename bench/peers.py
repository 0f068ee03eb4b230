"""Times one peer on one kernel: `peers.py KERNEL PEER FILE`. Saves the result, and prints the time.

Each function prepares its input and gives back the work, so that only the work is timed. Peers are
imported where they are used, so that a process's peak memory is its own peer's.
"""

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
AXIS, DEGREES = (1.0, 2.0, 3.0), 30
ZOOM = 1.25


def with_numpy(kernel: str, image: Any) -> Work:
    values = sitk.GetArrayViewFromImage(image)
    return {"threshold": lambda: values >= 84, "copy": values.copy}[kernel]


def with_scipy(kernel: str, image: Any) -> Work:
    from scipy import ndimage

    values = sitk.GetArrayViewFromImage(image)

    def close() -> Any:
        grown = ndimage.maximum_filter(np.pad(values, 5), 11)
        return ndimage.minimum_filter(grown, 11)[5:-5, 5:-5, 5:-5]

    def gaussian() -> Any:
        return ndimage.gaussian_filter(values, 2, output="f4", mode="nearest")

    return {"close": close, "gaussian": gaussian}[kernel]


def with_cc3d(kernel: str, image: Any) -> Work:
    import cc3d

    values = sitk.GetArrayFromImage(image).view(bool)

    def largest() -> Any:
        pieces = cc3d.connected_components(values, connectivity=6, binary_image=True)
        return pieces == np.bincount(pieces[values]).argmax()

    return largest


def with_fill_voids(kernel: str, image: Any) -> Work:
    import fill_voids

    # It works in Fortran order, and would copy anything else.
    values = sitk.GetArrayFromImage(image).view(bool).T
    return lambda: fill_voids.fill(values, in_place=True).T


def with_fast_simplification(kernel: str, image: Any) -> Work:
    import fast_simplification
    import vtk
    from vtk.util.numpy_support import vtk_to_numpy

    edges = vtk.vtkFlyingEdges3D(compute_normals=False, compute_scalars=False)
    edges.SetValue(0, 0.5)
    mesh = edges(as_vtk(image))
    points = vtk_to_numpy(mesh.GetPoints().GetData()).astype("f8")
    faces = vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return lambda: np.array(len(fast_simplification.simplify(points, faces, 0.8)[1]))


def as_vtk(image: Any) -> Any:
    import vtk
    from vtk.util.numpy_support import numpy_to_vtk

    vtk.vtkSMPTools.SetBackend("STDThread")
    vtk.vtkSMPTools.Initialize(THREADS)
    data = vtk.vtkImageData(dimensions=image.GetSize(), spacing=image.GetSpacing())
    data.GetPointData().SetScalars(numpy_to_vtk(sitk.GetArrayViewFromImage(image).ravel()))
    return data


def with_edt(kernel: str, image: Any) -> Work:
    import edt

    values = sitk.GetArrayFromImage(image).view(bool)
    return lambda: edt.edt(values, image.GetSpacing()[::-1], parallel=THREADS)


def finer_grid(image: Any) -> tuple[list[int], Any, Any]:
    """The size, origin and spacing that keep the image's centre."""
    size, spacing = np.array(image.GetSize()), np.array(image.GetSpacing())
    new_size = np.floor(size * ZOOM + 0.5)
    return (
        new_size.astype(int).tolist(),
        ((size - 1) - (new_size - 1) / ZOOM) * spacing / 2,
        spacing / ZOOM,
    )


def with_simpleitk(kernel: str, image: Any) -> Work:
    centre = image.TransformContinuousIndexToPhysicalPoint((np.array(image.GetSize()) - 1) / 2)
    turn = sitk.VersorTransform(AXIS, -np.radians(DEGREES), centre)
    size, origin, spacing = finer_grid(image)
    works: dict[str, Work] = {
        "threshold": lambda: image >= 84,
        "largest_component": lambda: sitk.RelabelComponent(sitk.ConnectedComponent(image)) == 1,
        "rotate": lambda: sitk.Resample(image, turn),
        "resample": lambda: sitk.Resample(
            image, size, sitk.Transform(), sitk.sitkLinear, origin, spacing
        ),
        "close": lambda: sitk.GrayscaleMorphologicalClosing(image, [5] * 3, sitk.sitkBox),
        "gaussian": lambda: sitk.SmoothingRecursiveGaussian(
            image, 2 * np.array(image.GetSpacing())
        ),
        "median": lambda: sitk.Median(image, [1] * 3),
        "fill_holes": lambda: sitk.BinaryFillhole(image),
    }
    return works[kernel]


def with_vtk(kernel: str, image: Any) -> Work:
    import vtk
    from vtk.util.numpy_support import vtk_to_numpy

    data = as_vtk(image)
    if kernel in ("isosurface", "smooth_mesh"):
        edges = vtk.vtkFlyingEdges3D(compute_normals=False, compute_scalars=False)
        edges.SetValue(0, 0.5)
        algorithm = {
            "isosurface": edges,
            "smooth_mesh": vtk.vtkWindowedSincPolyDataFilter(number_of_iterations=20),
        }[kernel]
        source = data if algorithm is edges else edges(data)
        return lambda: np.array(algorithm(source).GetNumberOfCells())
    algorithm = vtk.vtkImageReslice(interpolation_mode=1)
    if kernel == "median":
        algorithm = vtk.vtkImageMedian3D(kernel_size=(3, 3, 3))
    elif kernel == "gaussian":
        # Its result has its input's type, and the others give floats.
        data = vtk.vtkImageCast(output_scalar_type=vtk.VTK_FLOAT)(data)
        algorithm = vtk.vtkImageGaussianSmooth(standard_deviations=[2] * 3, radius_factors=[4] * 3)
    elif kernel == "rotate":
        turn = vtk.vtkTransform()
        turn.Translate(data.GetCenter())
        turn.RotateWXYZ(-DEGREES, AXIS)
        turn.Translate(-np.array(data.GetCenter()))
        algorithm.SetResliceTransform(turn)
    else:
        size, algorithm.output_origin, algorithm.output_spacing = finer_grid(image)
        algorithm.SetOutputExtent(0, size[0] - 1, 0, size[1] - 1, 0, size[2] - 1)

    def work() -> Any:
        algorithm.SetInputData(data)
        algorithm.Update()
        made = algorithm.GetOutput()
        return vtk_to_numpy(made.GetPointData().GetScalars()).reshape(made.GetDimensions()[::-1])

    return work


PEERS = {
    "NumPy": with_numpy,
    "SciPy": with_scipy,
    "cc3d": with_cc3d,
    "edt": with_edt,
    "fill_voids": with_fill_voids,
    "fast_simplification": with_fast_simplification,
    "SimpleITK": with_simpleitk,
    "VTK": with_vtk,
}


def main(kernel: str, peer: str, file: str) -> None:
    image = sitk.ReadImage(file)
    work = PEERS[peer](kernel, image)
    began = time.perf_counter()
    result = work()
    print(time.perf_counter() - began)
    saved = Path(f"{kernel}-{peer}.npy")
    if not saved.exists():
        np.save(
            saved, sitk.GetArrayViewFromImage(result) if isinstance(result, sitk.Image) else result
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
