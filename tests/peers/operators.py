"""The operators against SciPy, SimpleITK and VTK, on an anisotropic, oblique and mirrored grid."""

import nrrd
import numpy as np
import SimpleITK as sitk
import vtk
from scipy import ndimage
from vtk.util.numpy_support import vtk_to_numpy

from harness import RANDOM, array, awkward, main, run, same, step

STEPS = np.array([1.9, 1.1, 0.7])
GREY = (ndimage.gaussian_filter(RANDOM.normal(size=(18, 26, 70)), 1.2) * 3000).astype("i2")
MASK = (GREY > 150).astype("u1")
IMAGE = awkward(GREY)


def expect(node, values, expected, tolerance=0, ports=None, **params):
    images = {port: awkward(own) for port, own in {"volume": values, **(ports or {})}.items()}
    theirs = expected if isinstance(expected, sitk.Image) else awkward(expected.astype(float))
    same(sitk.ReadImage(step(node, images, **params)), theirs, f"{node} {params}", tolerance)


def check_filters():
    for values in [GREY, GREY.astype("f8")]:
        expect(
            "gaussian",
            values,
            ndimage.gaussian_filter(GREY.astype(float), 2 / STEPS, mode="nearest"),
            1e-3,
            sigma=2,
        )
        expect("median", values, sitk.Median(IMAGE, (2, 1, 1)), radius=[2, 1, 1])
    sparse = (GREY > -600).astype("u1")
    inside, outside = (ndimage.distance_transform_edt(mask, STEPS) for mask in (sparse, 1 - sparse))
    expect("distance", sparse, inside, 1e-5)
    expect("distance", sparse, outside - inside, 1e-5, signed=True)


def check_morphology():
    offsets = np.moveaxis(np.indices((3, 5, 9)), 0, -1) - (1, 2, 4)
    ball = np.linalg.norm(offsets * STEPS, axis=-1) <= 3
    for values in [MASK, GREY]:
        expect(
            "dilate",
            values,
            ndimage.grey_dilation(values, footprint=ball, mode="nearest"),
            radius=3,
        )
        expect(
            "erode", values, ndimage.grey_erosion(values, footprint=ball, mode="nearest"), radius=3
        )
        expect("open", values, ndimage.grey_opening(values, size=ball.shape), radius=3, shape="box")
    expect(
        "close",
        MASK,
        sitk.BinaryMorphologicalClosing(awkward(MASK), (4, 2, 1), sitk.sitkBox),
        radius=3,
        shape="box",
    )
    expect(
        "close",
        GREY,
        sitk.GrayscaleMorphologicalClosing(IMAGE, (4, 2, 1), sitk.sitkBox),
        radius=3,
        shape="box",
    )


def check_regions():
    expect("fill_holes", 1 - MASK, ndimage.binary_fill_holes(1 - MASK))
    for connectivity in [6, 26]:
        labels = sitk.ConnectedComponent(awkward(MASK), connectivity == 26)
        expect(
            "components",
            MASK,
            sitk.RelabelComponent(labels, 3),
            connectivity=connectivity,
            min_voxels=3,
        )
    seed = [int(index) for index in np.unravel_index(GREY.argmax(), GREY.shape)[::-1]]
    expect(
        "region_grow",
        GREY,
        sitk.ConnectedThreshold(IMAGE, [seed], 200, 9999),
        seeds=[IMAGE.TransformIndexToPhysicalPoint(seed)],
        min=200,
    )


def check_voxel_by_voxel():
    expect("mask", GREY, sitk.Mask(IMAGE, awkward(MASK), -7), ports={"mask": MASK}, outside=-7)
    other = GREY[::-1].copy()
    for op, function in [
        ("add", np.add),
        ("multiply", np.multiply),
        ("min", np.minimum),
        ("xor", np.logical_xor),
        ("greater", np.greater),
    ]:
        expect("math", GREY, function(GREY.astype(int), other), ports={"other": other}, op=op)
    expect("math", GREY, GREY / 8, op="divide", value=8)
    expect("cast", GREY / 2, np.clip(np.rint(GREY / 2), 0, 255), dtype="u8")
    expect(
        "rescale",
        GREY,
        sitk.RescaleIntensity(sitk.Cast(IMAGE, sitk.sitkFloat64), -1, 5),
        1e-6,
        to=[-1, 5],
    )
    expect("select_labels", GREY // 99, np.isin(GREY // 99, [1, 2, -4]), labels=[1, 2, -4])


def check_geometry():
    expect("crop", GREY, IMAGE[3:8, 2:9, 1:4], start=[3, 2, 1], size=[5, 7, 3])
    ends = np.zeros_like(MASK)
    ends[3, 5, 8] = ends[11, 20, 40] = 1
    expect("crop", GREY, IMAGE[8:41, 5:21, 3:12], ports={"mask": ends})
    expect(
        "pad",
        GREY,
        sitk.ConstantPad(IMAGE, (1, 2, 3), (4, 4, 4), 9),
        voxels=[1, 2, 3],
        after=4,
        fill=9,
    )
    for letters in ["LPS", "SAR", "PIL"]:
        expect("reorient", GREY, sitk.DICOMOrient(IMAGE, letters), orientation=letters)
    for axis, name in enumerate("kji"):
        for mode in ["max", "min", "mean"]:
            ours = sitk.ReadImage(
                step("project", {"volume": IMAGE}, mode=mode, axis=name, slab=[2, 9])
            )
            np.testing.assert_allclose(
                array(ours), getattr(GREY.take(range(2, 10), axis), mode)(axis, keepdims=True)
            )
            middle = np.eye(3)[2 - axis] * 5.5
            np.testing.assert_allclose(
                ours.GetOrigin(), IMAGE.TransformContinuousIndexToPhysicalPoint(middle)
            )


def check_resampling():
    image = awkward(GREY.astype("f4"))
    ours = sitk.ReadImage(step("resample", {"volume": image}, spacing=[1, 0.65, 1.2]))
    np.testing.assert_allclose(ours.GetSpacing(), [1, 0.65, 1.2])
    same(ours, sitk.Resample(image, ours), "resample", 1e-3)
    ours = sitk.ReadImage(
        step("rotate", {"volume": image}, axis=[1, 2, 3], degrees=40, center=[1, 2, 3])
    )
    same(
        ours,
        sitk.Resample(image, ours, sitk.VersorTransform((1, 2, 3), -np.radians(40), (1, 2, 3))),
        "rotate",
        1e-3,
    )


def points(mesh):
    return vtk_to_numpy(mesh.GetPoints().GetData())


def check_meshes():
    file = step(
        "isosurface", {"volume": awkward(ndimage.gaussian_filter(GREY * 1.0, 2))}, "a.ply", level=20
    )
    steps = {
        "smooth": {"node": "smooth_mesh", "mesh": "a", "method": "laplace", "iterations": 5},
        "small": {"node": "decimate", "mesh": "a", "keep": 0.2},
        "solid": {"node": "voxelize", "mesh": "a", "spacing": 1.7},
    }
    out, _ = run(
        {"a": {"type": "mesh", "file": file}},
        steps,
        {"smooth.ply": "smooth", "small.ply": "small", "solid.nrrd": "solid"},
    )
    mesh, smooth, small = (
        vtk.vtkPLYReader(file_name=str(path))()
        for path in (file, out / "smooth.ply", out / "small.ply")
    )
    theirs = vtk.vtkConstrainedSmoothingFilter(
        number_of_iterations=5, relaxation_factor=0.5, constraint_distance=99
    )
    theirs.SetConstraintStrategyToConstraintDistance()
    np.testing.assert_allclose(points(smooth), points(theirs(mesh)), 0, 1e-3)

    def error(reduced):
        distance = vtk.vtkImplicitPolyDataDistance()
        distance.SetInput(reduced)
        return np.mean([abs(distance.EvaluateFunction(point)) for point in points(mesh)])

    assert error(small) < 1.3 * error(vtk.vtkQuadricDecimation(target_reduction=0.8)(mesh))
    values, header = nrrd.read(str(out / "solid.nrrd"))
    enclosed = vtk.vtkSelectEnclosedPoints(tolerance=1e-9)
    enclosed.Initialize(mesh)
    centres = np.indices(values.shape).reshape(3, -1).T * 1.7 + header["space origin"]
    assert np.array_equal(values.ravel(), [enclosed.IsInsideSurface(centre) for centre in centres])


main(globals())
