"""An export of public DICOM files, a review in the browser, and shapes beside scikit-image's."""

import csv
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pydicom
import SimpleITK as sitk
from playwright.sync_api import expect
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist
from skimage import measure

from browsing import control, enter, pane, settled, shot, step, viewing
from harness import DATA, RANDOM, array, awkward, convert, main


def voxbake(*arguments):
    done = subprocess.run(
        [os.environ["VOXBAKE"], *arguments], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def rows(file):
    with open(file, newline="") as table:
        return list(csv.DictReader(table))


def check_a_seg_and_a_structure_set_pair_with_the_series_that_they_refer_to():
    sources = {"SEG": DATA / "interchange/dcmqi/24x38x3", "RTSTRUCT": DATA / "interchange/rt-utils"}
    for modality, source in sources.items():
        for file in [*source.glob("**/*.dcm"), *source.glob("*.seg")]:
            if file.name == "mf.dcm":
                continue
            for is_later in [False, True]:
                made = pydicom.dcmread(file)
                made.PatientID, made.PatientName = f"7713{len(modality)}", "Zzyzx^Quux"
                if is_later and made.Modality == modality:
                    continue
                if is_later:
                    made.SeriesInstanceUID, made.SeriesDate = "1.2.3", "20990101"
                    made.SOPInstanceUID = pydicom.uid.generate_uid()
                    made.PixelSpacing = [9, 9]
                folder = Path(f"export/Zzyzx {modality}/{is_later}")
                folder.mkdir(parents=True, exist_ok=True)
                made.save_as(folder / file.name)
    Path("paired.yaml").write_text("""voxbake: 2
inputs: {scan: volume, drawn: volume}
cases:
  scan:  {dicom: export, pick: latest}
  drawn: {dicom: export, where: {modality: [seg, rtstruct]}}
steps: {size: {node: measure, volume: scan, mask: drawn}}
metrics: [size.voxels]
""")
    voxbake("run", "paired.yaml")
    alone = np.count_nonzero(array(sitk.ReadImage(convert(sources["RTSTRUCT"] / "rt.dcm"))))
    assert sorted(int(row["value"]) for row in rows("out/paired/results.csv")) == sorted(
        [315, alone]
    )
    assert not any(row["date"] == "2099-01-01" for row in rows("out/paired/series.csv"))
    for file in [*Path("out/paired").rglob("*"), *Path(".voxbake").rglob("*")]:
        assert (
            file.is_dir()
            or b"Zzyzx RTSTRUCT" not in file.read_bytes()
            and b"Zzyzx SEG" not in file.read_bytes()
        ), file


def check_every_public_series_is_listed_as_pydicom_counts_it():
    folder = DATA / "ct-abdomen/dicom"
    first = pydicom.dcmread(next(folder.iterdir()), stop_before_pixels=True)
    (row,) = csv.DictReader(voxbake("info", folder, "--csv").splitlines())
    assert (int(row["slices"]), float(row["thickness"])) == (
        len(list(folder.iterdir())),
        first.SliceThickness,
    )
    assert (row["maker"], row["model"]) == (first.Manufacturer, first.ManufacturerModelName)
    files = [
        file
        for file in (DATA / "formats").rglob("*")
        if file.is_file() and pydicom.misc.is_dicom(file)
    ]
    headers = [pydicom.dcmread(file, stop_before_pixels=True) for file in files]
    series, patients = (
        {own[tag].value for own in headers if "SeriesInstanceUID" in own}
        for tag in ["SeriesInstanceUID", "PatientID"]
    )
    assert f"{len(series)} series of {len(patients)} patients" in voxbake("info", DATA / "formats")


def check_percentiles_and_shape_are_those_of_numpy_and_scikit_image():
    z, y, x = np.ogrid[-20:21, -25:26, -30:31]
    labels = ((x / 25) ** 2 + ((y - x / 4) / 14) ** 2 + (z / 9) ** 2 < 1) * np.where(
        x < 6, 1, 2
    ).astype("u1")
    values, spacing = RANDOM.normal(size=labels.shape), (0.7, 1.1, 1.9)
    sitk.WriteImage(awkward(values, spacing), "values.nrrd")
    sitk.WriteImage(awkward(labels.astype("u1"), spacing), "labels.nrrd")
    Path("shape.yaml").write_text("""voxbake: 2
inputs: {scan: {type: volume, file: values.nrrd}, labels: {type: volume, file: labels.nrrd}}
steps: {size: {node: measure, volume: scan, mask: labels, percentiles: [90, 2.5, 100]}}
outputs: {size.csv: size}
""")
    voxbake("run", "shape.yaml")
    ours = {row["name"]: float(row["value"]) for row in rows("out/shape/size.csv")}
    for suffix, mask in [("", labels > 0), ("_1", labels == 1), ("_2", labels == 2)]:
        found = [ours[name + suffix] for name in ["median", "p90", "p2.5", "p100"]]
        np.testing.assert_allclose(found, np.percentile(values[mask], [50, 90, 2.5, 100]), 1e-12)
        points, faces, *_ = measure.marching_cubes(mask, 0.5, spacing=spacing[::-1])
        area = measure.mesh_surface_area(points, faces)
        volume = abs(np.linalg.det(points[faces]).sum()) / 6
        found = [ours[name + suffix] for name in ["surface_area", "sphericity"]]
        np.testing.assert_allclose(found, [area, (36 * np.pi * volume**2) ** (1 / 3) / area], 1e-4)
        longest = pdist(points[ConvexHull(points).vertices]).max()
        np.testing.assert_allclose(ours["longest_diameter" + suffix], longest, 1e-5)


def check_one_key_judges_a_case_and_a_changed_result_outdates_the_verdict():
    for name, shift in zip("abc", [0, 3, 6], strict=True):
        z, y, x = np.ogrid[-16:16, -16:16, -16:16]
        sitk.WriteImage(
            sitk.GetImageFromArray((900 - 3 * ((x - shift) ** 2 + y**2 + z**2)).astype("i2")),
            f"scan_{name}.nrrd",
        )
    Path("lib").mkdir()
    shutil.copy(Path(__file__).parents[2] / "recipes/surface.yaml", "lib/tidy.yaml")
    Path("review.csv").write_text("case,verdict,reader\nscan_c,,second\n")
    recipe = """voxbake: 2
cases: {scan: "scan_*.nrrd"}
review: review.csv
libraries: {lab: lib}
inputs: {scan: volume}
steps:
  found: {node: threshold, volume: scan, min: 600}
  size:  {node: measure, volume: found}
metrics: [size.voxels]
"""
    with viewing(recipe) as page:
        verdict = page.locator("#verdict")
        settled(page)
        pane(page, "axial")
        page.keyboard.press("y")
        expect(control(page, "case")).to_have_value("scan_b")
        settled(page)
        page.locator("#remark").fill("=moved, badly")
        page.keyboard.press("Enter")
        page.keyboard.press("x")
        expect(control(page, "case")).to_have_value("scan_c")
        expect(page.locator("#remark")).to_have_value("")
        written = [
            (row["case"], row["verdict"], row["note"], row["step"], row["reader"])
            for row in rows("review.csv")
        ]
        assert written == [
            ("scan_c", "", "", "", "second"),
            ("scan_a", "accepted", "", "found", ""),
            ("scan_b", "rejected", "'=moved, badly", "found", ""),
        ]
        said = voxbake("run", "viewed.yaml")
        assert "1 rejected, and 2 scored" in said and "outdated" not in said
        assert re.search(
            "outdated.*scan_a, scan_b", voxbake("run", "viewed.yaml", "--set", "found.min=700")
        )
        Path("renamed.yaml").write_text(recipe.replace("found", "kept"))
        assert "outdated" not in voxbake("run", "renamed.yaml")
        assert "outdated" in voxbake("run", "renamed.yaml", "--set", "kept.min=700")
        page.keyboard.press(",")
        expect(verdict).to_have_text("rejected on found")
        expect(page.locator("#remark")).to_have_value("=moved, badly")
        step(page, "found").click()
        enter(page, "min value", 700)
        expect(verdict).to_contain_text("outdated")
        shot(page, "review")
        page.locator("#unjudge").click()
        expect(verdict).to_have_text("not reviewed")
        page.locator("#add").click()
        page.keyboard.type("lab/")
        expect(page.locator("dialog[open]")).to_contain_text("lab/tidy")


main(globals())
