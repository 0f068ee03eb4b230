"""Transform files of ITK, applied by voxbake and by SimpleITK."""

from pathlib import Path

import nibabel
import numpy as np
import SimpleITK as sitk

from harness import RANDOM, array, awkward, convert, main, run, said, same

POINTS = RANDOM.uniform(-45, 45, (400, 3)) + (5, -70, 11)


def moved(file, points=POINTS, invert=False):
    np.savetxt("points.csv", points, delimiter=",", header="x,y,z", comments="")
    inputs = {"p": {"type": "points", "file": "points.csv"}, "t": transform_input(file)}
    step = {"node": "transform_points", "points": "p", "transform": "t", "invert": invert}
    out, _ = run(inputs, {"a": step}, {"a.csv": "a"})
    rows = np.genfromtxt(out / "a.csv", delimiter=",", names=True)
    return np.column_stack([rows[axis] for axis in rows.dtype.names[-3:]])


def transform_input(file):
    return {"type": "transform", "file": file}


def applied(transform, points=POINTS):
    rank = transform.GetDimension()
    return np.array([[*transform.TransformPoint(point[:rank]), *point[rank:]] for point in points])


def agree(file, transform, tolerance=1e-8):
    np.testing.assert_allclose(moved(file), applied(transform), 0, tolerance, err_msg=str(file))


def jittered(transform, amount):
    numbers = np.array(transform.GetParameters())
    transform.SetParameters(numbers + RANDOM.uniform(-amount, amount, numbers.size))
    return transform


def domain(values):
    """An oblique image among the points, which leaves some of them out."""
    if values.shape[-1] == 2:
        image = sitk.GetImageFromArray(values, isVector=True)
        image.SetSpacing((9, 11))
        image.SetDirection((0.8, -0.6, 0.6, 0.8))
    else:
        image = awkward(values, (9, 11, 13))
    middle = image.TransformContinuousIndexToPhysicalPoint([(n - 1) / 2 for n in image.GetSize()])
    rank = image.GetDimension()
    image.SetOrigin(np.array(image.GetOrigin()) - middle + (5, -70, 11)[:rank])
    return image


def vectors(rank):
    return domain(RANDOM.uniform(-2, 2, (*(5, 6, 7)[-rank:], rank)))


def spline(rank, order=3):
    return jittered(sitk.BSplineTransformInitializer(vectors(rank), (2, 3, 4)[:rank], order), 3)


def chain(rank):
    field = sitk.DisplacementFieldTransform(vectors(rank))
    return sitk.CompositeTransform(
        [jittered(sitk.AffineTransform(rank), 0.05), spline(rank), field]
    )


def check_linear_kinds():
    kinds = ["Euler2D", "Euler3D", "Similarity2D", "Similarity3D", "Versor", "VersorRigid3D"]
    kinds += ["ScaleVersor3D", "ScaleSkewVersor3D", "ComposeScaleSkewVersor3D"]
    transforms = [getattr(sitk, f"{kind}Transform")() for kind in kinds]
    transforms.append(sitk.Transform(3, sitk.sitkQuaternionRigid))
    for kind in [sitk.sitkAffine, sitk.sitkScale, sitk.sitkScaleLogarithmic, sitk.sitkTranslation]:
        transforms += [sitk.Transform(rank, kind) for rank in (2, 3)]
    for number, transform in enumerate(transforms):
        transform.SetFixedParameters(RANDOM.uniform(1, 9, len(transform.GetFixedParameters())))
        for file in [f"linear{number}.tfm", f"linear{number}.mat", f"linear{number}.h5"]:
            sitk.WriteTransform(jittered(transform, 0.2), file)
            agree(file, transform)


def check_kinds_that_simpleitk_reads_only_in_a_composite():
    kinds = [("CenteredAffine", 3, 15), ("CenteredEuler3D", 3, 9), ("ScalableAffine", 3, 12)]
    for kind, rank, count in [*kinds, ("CenteredSimilarity2D", 2, 6), ("CenteredRigid2D", 2, 5)]:
        moving, fixed = (" ".join(map(str, RANDOM.uniform(0.3, 0.6, n))) for n in (count, rank))
        Path(file := f"{kind}.tfm").write_text(
            f"#Insight Transform File V1.0\nTransform: CompositeTransform_float_{rank}_{rank}\n"
            f"Transform: {kind}Transform_float_{rank}_{rank}\n"
            f"Parameters: {moving}\nFixedParameters: {fixed}\n"
        )
        agree(file, sitk.ReadTransform(file))


def check_splines_and_composites_are_read_and_written():
    for rank in (2, 3):
        for number, transform in enumerate([*(spline(rank, n) for n in range(4)), chain(rank)]):
            file = f"warp{rank}{number}.tfm"
            sitk.WriteTransform(transform, file)
            agree(file, transform)
            ours = sitk.ReadTransform(convert(file, "a.tfm", "transform"))
            np.testing.assert_allclose(applied(ours), applied(transform), 0, 1e-8)
    sitk.WriteTransform(transform := spline(3), "spline.mat")
    agree("spline.mat", transform)


def field_of(file):
    return sitk.DisplacementFieldTransform(sitk.ReadImage(file, sitk.sitkVectorFloat64))


def check_fields_are_read_and_written():
    for rank in (2, 3):
        for ending in ["nii.gz", "nrrd", "nhdr", "mha", "mhd"]:
            file = f"field{rank}{ending[:3]}.{ending}"
            sitk.WriteImage(sitk.Cast(vectors(rank), sitk.sitkVectorFloat32), file)
            agree(file, field_of(file), 1e-4)
        agree(file, field_of(convert(file, "a.nii.gz", "transform")), 1e-4)
    image = nibabel.load("field3nii.nii.gz")
    image.header.set_intent("displacement vector")
    nibabel.save(image, "ras.nii")
    agree("ras.nii", field_of("ras.nii"), 1e-4)


def check_resampling():
    image = domain(RANDOM.uniform(0, 100, (9, 8, 7)))
    sitk.WriteImage(image, "image.nrrd")
    sitk.WriteTransform(transform := chain(3), "chain.tfm")
    inputs = {"v": {"type": "volume", "file": "image.nrrd"}, "t": transform_input("chain.tfm")}
    for name, theirs in [("linear", sitk.sitkLinear), ("nearest", sitk.sitkNearestNeighbor)]:
        step = {"node": "resample", "volume": "v", "transform": "t", "interpolation": name}
        out, _ = run(inputs, {"a": {**step, "fill": -1}}, {"a.nrrd": "a"})
        same(sitk.ReadImage(out / "a.nrrd"), sitk.Resample(image, transform, theirs, -1), "", 1e-8)
    step = {"node": "displacement_field", "like": "v", "transform": "t"}
    out, _ = run(inputs, {"a": step}, {"a.nii": "a"})
    sampler = sitk.TransformToDisplacementFieldFilter()
    sampler.SetReferenceImage(image)
    np.testing.assert_allclose(
        array(sitk.ReadImage(out / "a.nii")), array(sampler.Execute(transform)), 0, 1e-8
    )


def check_inverse():
    sitk.WriteTransform(transform := chain(3), "inverted.tfm")
    inner = (POINTS - (5, -70, 11)) / 4 + (5, -70, 11)
    np.testing.assert_allclose(
        moved("inverted.tfm", applied(transform, inner), True), inner, 0, 1e-5
    )


def check_hdf5_holds_splines_fields_and_long_composites():
    for rank in (2, 3):
        parts = [jittered(sitk.AffineTransform(rank), 0.05) for _ in range(11)]
        long = sitk.CompositeTransform([*parts[:3], spline(rank), *parts[3:]])
        field = sitk.DisplacementFieldTransform(vectors(rank))
        for number, transform in enumerate([spline(rank), field, chain(rank), long]):
            for file in [f"whole{rank}{number}.h5", f"whole{rank}{number}.hdf5"]:
                sitk.WriteTransform(transform, file)
                agree(file, transform)


def check_hdf5_that_is_cut_or_holds_an_image_is_refused():
    sitk.WriteTransform(chain(3), "uncut.h5")
    Path("cut.h5").write_bytes(Path("uncut.h5").read_bytes()[:-100])
    assert "cut short" in said("cut.h5", 1, "transform")
    sitk.WriteImage(sitk.Image([2, 3, 4], sitk.sitkUInt8), "image.h5")
    for kind in ["transform", "volume"]:
        assert "not a transform of ITK" in said("image.h5", 1, kind)


main(globals())
