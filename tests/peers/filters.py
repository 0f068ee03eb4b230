"""The everyday operators against SimpleITK, scikit-image, SciPy and cc3d, on real scans."""

import csv
from pathlib import Path

import cc3d
import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from skimage import exposure, morphology

from harness import DATA, NUMBERS, RANDOM, array, awkward, main, run, same

CT = sitk.ReadImage(DATA / "ct-abdomen/ct.nii.gz", sitk.sitkInt16)
ORGANS = sitk.ReadImage(DATA / "ct-abdomen/labels.nii.gz", sitk.sitkUInt8)
MRI = sitk.ReadImage(DATA / "fetal-brains/week-29.nii.gz", sitk.sitkFloat32)
BRAIN = sitk.ReadImage(DATA / "fetal-brains/week-29-labels.nii.gz") > 0


def made(node, images, *others, **params):
    """The main output, and the named others. A list of images goes to a list port."""
    inputs = {}

    def stored(image):
        if isinstance(image, list):
            return [stored(own) for own in image]
        name = f"in{next(NUMBERS)}"
        sitk.WriteImage(image, f"{name}.nrrd")
        inputs[name] = {"type": "volume", "file": f"{name}.nrrd"}
        return name

    step = {"node": node, **{port: stored(image) for port, image in images.items()}, **params}
    files = {"a.nrrd": "a", **{name: f"a.{Path(name).stem}" for name in others}}
    out, _ = run(inputs, {"a": step}, files)
    read = {".nrrd": sitk.ReadImage, ".csv": lambda file: list(csv.DictReader(file.open()))}
    found = [read[Path(name).suffix](out / name) for name in files]
    return found if others else found[0]


def like(image, values):
    result = sitk.GetImageFromArray(values)
    result.CopyInformation(image)
    return result


def check_thresholds_are_simpleitks():
    for image, mask in (CT, None), (MRI, None), (CT, ORGANS > 0), (MRI, BRAIN):
        ports = {"volume": image} | ({"mask": mask} if mask else {})
        inside = array(mask) > 0 if mask else np.ones(array(image).shape, bool)
        values = array(image)[inside]
        wanted = {}
        peers = {
            "otsu": sitk.OtsuThresholdImageFilter(),
            "li": sitk.LiThresholdImageFilter(),
            "triangle": sitk.TriangleThresholdImageFilter(),
        }
        for method, peer in peers.items():
            peer.SetNumberOfHistogramBins(256)
            peer.SetMaskValue(1)
            peer.Execute(sitk.Cast(image, sitk.sitkFloat32), *([mask] if mask else []))
            wanted[method] = peer.GetThreshold()
        for method, level in wanted.items():
            found, (row,) = made("auto_threshold", ports, "table.csv", method=method)
            bins = abs(float(row["value"]) - level) / np.ptp(values) * 256
            assert bins < (1.5 if method == "li" else 0.01), (method, row, level)
            assert np.array_equal(array(found), (array(image) > np.float64(row["value"])) & inside)
        _, (row,) = made("auto_threshold", ports, "table.csv", method="percentile", percentile=93.7)
        np.testing.assert_allclose(float(row["value"]), np.percentile(values.astype("f8"), 93.7))
    for levels in 2, 3:
        found = made("auto_threshold", {"volume": CT}, method="multi_otsu", levels=levels)
        same(found, sitk.OtsuMultipleThresholds(sitk.Cast(CT, sitk.sitkFloat32), levels, 0, 256))


def check_normalizing_is_numpys():
    for image, mask in (CT, ORGANS > 0), (MRI, BRAIN):
        values, ports = array(image).astype("f8"), {"volume": image, "mask": mask}
        inside = values[array(mask) > 0]
        same(
            made("normalize", ports),
            like(image, (values - inside.mean()) / inside.std()),
            "z",
            1e-4,
        )
        low, high = np.percentile(inside, [0.5, 98])
        found = made("normalize", ports, method="percentile", percentiles=[0.5, 98])
        same(found, like(image, np.clip((values - low) / (high - low), 0, 1)), "range", 1e-6)
    young = sitk.ReadImage(DATA / "fetal-brains/week-25.nii.gz")
    for image, mask in (MRI, BRAIN), (CT, ORGANS > 0):
        found = made(
            "normalize",
            {"volume": image, "mask": mask, "reference": young, "reference_mask": young > 300},
        )
        target = array(young)[array(young) > 300].astype("f8")
        wanted = exposure.match_histograms(array(image)[array(mask) > 0].astype("f8"), target)
        assert np.abs(array(found)[array(mask) > 0] - wanted).mean() < 0.02 * target.std()


def check_relabelling_is_cc3ds():
    labels = array(ORGANS) * (RANDOM.random(array(ORGANS).shape) < 0.3)
    for connectivity in 6, 18, 26:
        found = made(
            "relabel",
            {"volume": like(ORGANS, labels)},
            min_volume=5 * 27,
            connectivity=connectivity,
        )
        same(found, like(ORGANS, cc3d.dust(labels, 5, connectivity)))
    same(made("relabel", {"volume": ORGANS}, by_size=True), sitk.RelabelComponent(ORGANS))
    changes = {1: 2, 2: 1, 5: 0, 6: 200}
    same(made("relabel", {"volume": ORGANS}, map=changes), sitk.ChangeLabel(ORGANS, changes))


def raters(image):
    shifts = (0, 0, 0), (1, 0, 0), (0, -2, 1), (0, 1, -3), (-1, 1, 1)
    return [like(image, np.roll(array(image), shift, (0, 1, 2))) for shift in shifts]


def check_votes_are_simpleitks():
    organs = raters(ORGANS)
    same(made("vote", {"volumes": organs}, undecided=255), sitk.LabelVoting(organs, 255))
    masks, peer = raters(ORGANS == 5), sitk.STAPLEImageFilter()
    wanted = peer.Execute(masks)
    found, rows, chance = made(
        "vote",
        {"volumes": masks},
        "table.csv",
        "probability.nrrd",
        method="staple",
        probability=True,
    )
    same(chance, wanted, "probability", 1e-5)
    same(found, wanted > 0.5)
    scores = {row["name"]: float(row["value"]) for row in rows}
    for name, rates in (
        ("sensitivity", peer.GetSensitivity()),
        ("specificity", peer.GetSpecificity()),
    ):
        np.testing.assert_allclose([scores[f"{name}_{n}"] for n in range(1, 6)], rates, atol=1e-6)
    few = raters(ORGANS * (ORGANS < 9))
    found, wanted = (
        array(made("vote", {"volumes": few}, method="staple")),
        array(sitk.MultiLabelSTAPLE(few)),
    )
    assert (found != wanted).sum() < 0.002 * (wanted > 0).sum()


def check_n4_finds_simpleitks_field():
    z, y, x = np.meshgrid(
        *[np.linspace(-1, 1, side) for side in MRI.GetSize()[::-1]], indexing="ij"
    )
    shading, inside = 0.4 * x - 0.3 * y * y + 0.3 * z, array(BRAIN) > 0
    shaded, peer = (
        like(MRI, (array(MRI) * np.exp(shading)).astype("f4")),
        sitk.N4BiasFieldCorrectionImageFilter(),
    )
    peer.Execute(sitk.Shrink(shaded, [4] * 3), sitk.Shrink(BRAIN, [4] * 3))
    wanted = array(peer.GetLogBiasFieldAsImage(shaded))[inside]
    found, field = made("bias_correct", {"volume": shaded, "mask": BRAIN}, "field.nrrd")
    assert (np.log(array(field)[inside]) - wanted).std() < 0.1 * wanted.std()
    np.testing.assert_allclose(array(found) * array(field), array(shaded), 1e-5, 1e-3)
    # The atlas has some shading of its own.
    own, more = (
        np.log(array(made("bias_correct", {"volume": it}, "field.nrrd")[1])) for it in (MRI, shaded)
    )
    assert (more - own - shading)[inside].std() < 0.25 * shading[inside].std()


def check_diffusion_and_gradients_are_simpleitks():
    floats = sitk.Cast(CT, sitk.sitkFloat32)
    found = made("diffuse", {"volume": CT}, iterations=4, conductance=2)
    same(found, sitk.GradientAnisotropicDiffusion(floats, 0.0625 * 3, 2, 1, 4), "diffuse", 0.02)
    image = awkward(array(floats))
    same(made("gradient", {"volume": image}), sitk.GradientMagnitude(image), "gradient", 1e-3)
    for axis, name in enumerate("xyz"):
        wanted = sitk.VectorIndexSelectionCast(sitk.Gradient(image, True, True), axis)
        same(made("gradient", {"volume": image}, component=name), wanted, name, 1e-3)
    found, wanted = (
        array(made("gradient", {"volume": image}, sigma=4)),
        array(sitk.GradientMagnitudeRecursiveGaussian(image, 4)),
    )
    assert np.abs(found - wanted).mean() < 0.04 * wanted.mean()


def check_vesselness_is_simpleitks():
    for dark in False, True:
        scales = [
            sitk.SmoothingRecursiveGaussian(sitk.Cast(CT, sitk.sitkFloat32), own) * own**2
            for own in (4.5, 9)
        ]
        wanted = np.maximum(
            *[
                array(sitk.ObjectnessMeasure(own, 0.5, 0.5, 80, False, 1, not dark))
                for own in scales
            ]
        )
        found = array(made("vesselness", {"volume": CT}, sigmas=[4.5, 9], gamma=80, dark=dark))
        assert np.abs(found - wanted).mean() < 0.05 * wanted.mean(), (
            np.abs(found - wanted).mean() / wanted.mean()
        )


def check_watersheds_are_simpleitks():
    markers = like(CT, array(ORGANS) * (RANDOM.random(array(ORGANS).shape) < 0.002))
    for heights in CT, sitk.GradientMagnitude(CT) - 20:
        for connectivity in 6, 26:
            found = made(
                "watershed", {"volume": heights, "markers": markers}, connectivity=connectivity
            )
            same(
                found,
                sitk.MorphologicalWatershedFromMarkers(heights, markers, False, connectivity == 26),
            )


def check_skeletons_are_scikit_images():
    mask = array(CT) > 250
    found, points = made("skeletonize", {"volume": like(CT, mask.view("u1"))}, "points.csv")
    wanted, pieces = morphology.skeletonize(mask), ndimage.label(mask, np.ones((3, 3, 3)))[0]
    # scikit-image thins some small pieces to nothing, and eats ribbons from their ends.
    kept = np.isin(pieces, pieces[wanted])
    assert (array(found) != wanted)[kept].sum() < 0.01 * wanted.sum(), (array(found) != wanted)[
        kept
    ].sum() / wanted.sum()
    radii = np.unique(ndimage.distance_transform_edt(mask, 3)[array(found) > 0].round(3))
    assert np.isin(np.round([float(row["radius"]) for row in points], 3), radii).all()


main(globals())
