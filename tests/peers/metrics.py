"""The metric nodes against SimpleITK, SciPy and VTK."""

import csv

import numpy as np
import SimpleITK as sitk
import vtk
from scipy import ndimage, stats

from harness import RANDOM, awkward, main, run, step

SMOOTH = ndimage.gaussian_filter(RANDOM.normal(size=(20, 30, 70)), 2) * 1000
NOISY = SMOOTH + ndimage.gaussian_filter(RANDOM.normal(size=SMOOTH.shape), 1) * 200
A, B = (np.digitize(values, [20, 70]).astype("u1") for values in (NOISY, SMOOTH))


def expect(path, expected, suffix=""):
    with path.open() as file:
        found = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    for name, value in expected.items():
        np.testing.assert_allclose(found[name + suffix], value, 1e-5, err_msg=name + suffix)


def check_regions():
    path = step("compare", {"volume": awkward(A), "reference": awkward(B)}, "a.csv")
    for suffix, a, b in [("", A > 0, B > 0), ("_1", A == 1, B == 1), ("_2", A == 2, B == 2)]:
        overlap = sitk.LabelOverlapMeasuresImageFilter()
        overlap.Execute(awkward(a.astype("u1")), awkward(b.astype("u1")))
        borders = [mask ^ ndimage.binary_erosion(mask) for mask in (a, b)]
        ways = [
            ndimage.distance_transform_edt(~to, (1.9, 1.1, 0.7))[start]
            for start, to in (borders, borders[::-1])
        ]
        expected = {
            "dice": overlap.GetDiceCoefficient(),
            "jaccard": overlap.GetJaccardCoefficient(),
            "overlap": 1 - overlap.GetFalseNegativeError(),
            "hausdorff": max(way.max() for way in ways),
            "hausdorff95": max(np.percentile(way, 95) for way in ways),
            "mean_surface_distance": np.concatenate(ways).mean(),
        }
        expect(path, expected, suffix)


def check_values():
    joint = np.histogram2d(NOISY.ravel(), SMOOTH.ravel(), 64)[0]
    expected = {
        "mae": abs(NOISY - SMOOTH).mean(),
        "ncc": stats.pearsonr(NOISY.ravel(), SMOOTH.ravel())[0],
        "mutual_information": stats.entropy(joint.sum(0))
        + stats.entropy(joint.sum(1))
        - stats.entropy(joint.ravel()),
    }
    expect(
        step("compare", {"volume": awkward(NOISY), "reference": awkward(SMOOTH)}, "a.csv"), expected
    )


def check_measure():
    path = step("measure", {"volume": awkward(NOISY), "mask": awkward(B)}, "a.csv")
    theirs = sitk.LabelIntensityStatisticsImageFilter()
    theirs.Execute(awkward(B), awkward(NOISY))
    expected = {
        "volume": theirs.GetPhysicalSize(2),
        "mean": theirs.GetMean(2),
        "sd": theirs.GetStandardDeviation(2),
        "max": theirs.GetMaximum(2),
    }
    expect(
        path,
        expected
        | {f"centroid_{axis}": x for axis, x in zip("xyz", theirs.GetCentroid(2), strict=True)},
        "_2",
    )


def check_meshes():
    files = {
        port: step("isosurface", {"volume": awkward(values)}, "a.ply", level=60)
        for port, values in [("mesh", NOISY), ("reference", SMOOTH)]
    }
    steps = {
        "apart": {"node": "mesh_distance", "mesh": "mesh", "reference": "reference"},
        "size": {"node": "measure", "mesh": "mesh"},
    }
    out, _ = run(
        {port: {"type": "mesh", "file": file} for port, file in files.items()},
        steps,
        {"apart.csv": "apart", "size.csv": "size"},
    )
    mesh, reference = (vtk.vtkPLYReader(file_name=str(file))() for file in files.values())
    distance = vtk.vtkImplicitPolyDataDistance()
    distance.SetInput(reference)
    mean = np.mean(
        [abs(distance.EvaluateFunction(mesh.GetPoint(n))) for n in range(mesh.GetNumberOfPoints())]
    )
    expect(out / "apart.csv", {"mean_to_reference": mean})
    mass = vtk.vtkMassProperties()
    mass.SetInputData(mesh)
    expect(out / "size.csv", {"area": mass.GetSurfaceArea(), "volume": mass.GetVolume()})


main(globals())
