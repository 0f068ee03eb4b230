"""Meshes against VTK, and transforms against SimpleITK, both ways."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from harness import RANDOM, convert, main, run

FORMATS = {
    "stl": (vtk.vtkSTLWriter, vtk.vtkSTLReader),
    "ply": (vtk.vtkPLYWriter, vtk.vtkPLYReader),
    "obj": (vtk.vtkOBJWriter, vtk.vtkOBJReader),
    "vtk": (vtk.vtkPolyDataWriter, vtk.vtkPolyDataReader),
}


def through(algorithm, mesh=None):
    if mesh is not None:
        algorithm.SetInputData(mesh)
    algorithm.Update()
    return algorithm.GetOutput()


def facts(mesh):
    triangles = through(vtk.vtkTriangleFilter(), mesh)
    points = vtk_to_numpy(triangles.GetPoints().GetData()).astype(float)
    corners = points[vtk_to_numpy(triangles.GetPolys().GetConnectivityArray())].reshape(-1, 3, 3)
    return [len(corners), np.linalg.det(corners).sum() / 6, *mesh.GetBounds()]


def read(path, reader):
    reader.SetFileName(str(path))
    return through(reader)


def check_meshes():
    ball = through(vtk.vtkSphereSource(center=(10, -20, 30), radius=7))
    ball.GetPoints().GetData().GetRange(-1)
    for name, field in [("SPACE", vtk.vtkStringArray()), ("time", vtk.vtkDoubleArray())]:
        field.SetName(name)
        field.InsertNextValue("LPS" if name == "SPACE" else 1.0)
        ball.GetFieldData().AddArray(field)
    shapes = [ball, through(vtk.vtkStripper(), ball), through(vtk.vtkCubeSource(center=(1, 2, 3)))]
    for ending, (writer_type, reader_type) in FORMATS.items():
        for shape in shapes if ending == "vtk" else shapes[::2]:
            for file_type, version in [(1, 42), (2, 42), (1, 51), (2, 51)]:
                writer = writer_type(file_name=f"m.{ending}")
                writer.SetInputData(shape)
                if ending != "obj":
                    writer.SetFileType(file_type)
                if ending == "vtk":
                    writer.SetFileVersion(version)
                writer.Write()
                ours = read(convert(f"m.{ending}", f"a.{ending}", "mesh"), reader_type())
                np.testing.assert_allclose(facts(ours), facts(shape), 1e-4, err_msg=ending)


def check_glb():
    steps = {
        "ball": {"node": "phantom", "size": 24, "radius": 5, "center": [1, 2, 4]},
        "skin": {"node": "isosurface", "volume": "ball", "level": 500},
        "red": {"node": "color_mesh", "mesh": "skin", "color": [255, 0, 0]},
    }
    out, _ = run({}, steps, {"a.glb": "red", "a.ply": "red"})
    blocks = read(out / "a.glb", vtk.vtkGLTFReader())
    ours = through(vtk.vtkCompositeDataGeometryFilter(), blocks)
    np.testing.assert_allclose(np.array(ours.GetCenter()) * 1000, (1, 4, -2), atol=1e-3)
    assert (vtk_to_numpy(ours.GetPointData().GetArray("COLOR_0")) == (1, 0, 0)).all()
    plain = read(out / "a.ply", vtk.vtkPLYReader())
    assert (vtk_to_numpy(plain.GetPointData().GetScalars()) == (255, 0, 0)).all()
    np.testing.assert_allclose(facts(ours)[1] * 1e9, facts(plain)[1], 1e-4)


def check_transforms():
    flipped = sitk.Euler3DTransform()
    flipped.SetComputeZYX(True)
    transforms = [
        *[
            kind()
            for kind in (
                sitk.Euler3DTransform,
                sitk.VersorRigid3DTransform,
                sitk.Similarity3DTransform,
                sitk.Euler2DTransform,
                sitk.Similarity2DTransform,
            )
        ],
        *[
            sitk.AffineTransform(2),
            sitk.ScaleTransform(3),
            flipped,
            sitk.AffineTransform(3),
            sitk.TranslationTransform(3),
        ],
    ]
    for transform in transforms:
        transform.SetParameters(
            transform.GetParameters() + RANDOM.uniform(0, 0.3, transform.GetNumberOfParameters())
        )
        if hasattr(transform, "SetCenter"):
            transform.SetCenter((10, -20, 30)[: transform.GetDimension()])
    for transform in [*transforms, sitk.CompositeTransform(transforms[-3:])]:
        sitk.WriteTransform(transform, "t.tfm")
        rank = transform.GetDimension()
        expected = transform.TransformPoint((3, 5, 7)[:rank])
        ours = sitk.ReadTransform(convert("t.tfm", "a.tfm", "transform"))
        np.testing.assert_allclose(
            ours.TransformPoint((3, 5, 7))[:rank], expected, err_msg=Path("t.tfm").read_text()
        )
        np.testing.assert_allclose(
            (np.loadtxt(convert("t.tfm", "a.txt", "transform")) @ (3, 5, 7, 1))[:rank], expected
        )


main(globals())
