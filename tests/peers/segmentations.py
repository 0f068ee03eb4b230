"""DICOM SEG, RT structure sets and .seg.nrrd against highdicom, dcmqi and pynrrd."""

import csv
import os
import shutil
from pathlib import Path

import highdicom
import nrrd
import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom import uid
from pydicom.dataset import FileMetaDataset
from pydicom.sr.codedict import codes

from dicom_series import AXES, SECRET, VALUES, dataset, position, save, stack
from harness import DATA, array, convert, load, main, run, said, same, series

FILES = DATA / "interchange"
STUDY = {
    "PatientID": "Plugh4711",
    "PatientBirthDate": "19020304",
    "PatientSex": "O",
    "StudyInstanceUID": "1.2.7",
    "StudyID": "1",
    "StudyDate": "20010203",
    "StudyTime": "040506",
    "AccessionNumber": "",
    "FrameOfReferenceUID": "1.2.8",
    "SliceThickness": 2,
}
# Neither side is a multiple of 8, and the third slice is empty.
IMAGES = stack(VALUES[:, :13, :11], **STUDY)
for made in IMAGES:
    del made.SpacingBetweenSlices
SOURCE = save(IMAGES)
CT = series(SOURCE / "in")
LABELS = (VALUES[:, :13, :11] % 4).astype("u1") * np.array([1, 1, 0, 1], "u1")[:, None, None]


def like_ct(values):
    made = sitk.GetImageFromArray(values)
    made.CopyInformation(CT)
    return made


def rows(file, **options):
    return list(csv.reader(convert(file, "a.csv", "table", **options).open()))[1:]


def by_highdicom(pixels, kind, count=3):
    tissue = codes.SCT.Tissue
    color = highdicom.color.CIELabColor.from_rgb(200, 30, 90)
    described = [
        highdicom.seg.SegmentDescription(
            n, f"Part {n}", tissue, tissue, "MANUAL", display_color=color
        )
        for n in range(1, count + 1)
    ]
    made = highdicom.seg.Segmentation(
        IMAGES, pixels, kind, described, "1.2.9", 5, "1.2.10", 1, "m", "m", "1", "1"
    )
    made.save_as("seg.dcm")
    return "seg.dcm"


def check_what_highdicom_writes():
    for kind in ["BINARY", "LABELMAP"]:
        file = by_highdicom(LABELS, kind)
        same(load(file), like_ct(LABELS), kind)
        for segment in [2, "part 2"]:
            same(load(file, segment=segment), like_ct((LABELS == 2).astype("u1")), kind)
    assert rows(by_highdicom(LABELS, "BINARY"))[1] == ["2", "Part 2", "200", "30", "90"]
    file = by_highdicom(np.stack([LABELS > 0, LABELS > 1], -1).astype("u1"), "BINARY", 2)
    assert "overlap (1 with 2)" in said(file) and '2 "Part 2"' in said(file)
    same(load(file, segment=2), like_ct((LABELS > 1).astype("u1")))
    file = by_highdicom(np.stack([LABELS / 3, LABELS / 5], -1), "FRACTIONAL", 2)
    assert "2 segments" in said(file)
    same(load(file, segment=2), like_ct(LABELS * 51))


def check_a_seg_beside_its_series_takes_its_grid():
    middle = LABELS * np.array([0, 1, 0, 0], "u1")[:, None, None]
    folder = save(IMAGES)
    assert load(shutil.copy(by_highdicom(middle, "BINARY"), folder)).GetSize()[2] == 1
    same(load(folder, series=5), like_ct(middle))
    same(load(folder, segment=3), like_ct((middle == 3).astype("u1")))


def check_other_programs_files():
    for seg, expected in [
        ("sparse-labelmap-noppv.dcm", "sparse_labelmap_noppv_seg.nrrd"),
        ("sparse-labelmap-ppv5.dcm", "sparse_labelmap_ppv5_seg.nrrd"),
        ("24x38x3/label.seg", "24x38x3/label.nrrd"),
    ]:
        same(load(FILES / "dcmqi" / seg), sitk.ReadImage(FILES / "dcmqi" / expected), seg)
    for name, options, total in [
        ("binary", {}, 638),
        ("binary_overlap", {"segment": 2}, 16),
        ("true_fractional", {}, 638 * 128 + 23 * 64),
    ]:
        assert array(load(FILES / f"highdicom/seg_image_ct_{name}.dcm", **options)).sum() == total
    ring = load(FILES / "rt-utils/rt.dcm")
    area = array(ring)[0].sum() * ring.GetSpacing()[0] ** 2
    assert ring.GetSize() == (512, 512, 2) and abs(area / (24**2 - 224.5) - 1) < 0.1, area


def check_layered_nrrd():
    file = FILES / "slicerio/SegmentationOverlapping.seg.nrrd"
    layers, header = nrrd.read(str(file))
    assert "overlap" in said(file) and rows(file)[0] == ["1", "ribs", "253", "232", "158"]
    assert np.array_equal(array(load(file, segment="ribs")).T, layers[0] == 1)
    assert np.array_equal(array(load(file, segment=8)).T, layers[1])
    assert np.array_equal(array(load(file, frame=0)).T, layers[0])
    layers[0][layers[1] > 0] = 0
    nrrd.write("apart.seg.nrrd", layers, header)
    assert np.array_equal(array(load("apart.seg.nrrd")).T, layers[0] + 8 * layers[1])
    assert "`segment` is set" in said(SOURCE, segment=1)


def structure_set(regions):
    """Each region is a name and boxes: a slice, then the first and last column and row."""

    def contour(k, left, top, right, bottom):
        corners = [(left, top), (right + 1, top), (right + 1, bottom + 1), (left, bottom + 1)]
        steps = np.reshape(AXES, (2, 3)) * [[0.75], [0.5]]
        points = (np.array(corners) - 0.5) @ steps + position(2 * k)
        return dataset(ContourGeometricType="CLOSED_PLANAR", ContourData=list(points.round(5).flat))

    made = dataset(SOPClassUID=uid.RTStructureSetStorage, SOPInstanceUID="1.2.11", SeriesNumber=9)
    made.file_meta = FileMetaDataset()
    made.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    made.StructureSetROISequence = [
        dataset(ROINumber=3 * n + 3, ROIName=name, ReferencedFrameOfReferenceUID="1.2.8")
        for n, name in enumerate(regions)
    ]
    made.ROIContourSequence = [
        dataset(ReferencedROINumber=3 * n + 3, ContourSequence=[contour(*box) for box in boxes])
        for n, boxes in reversed(list(enumerate(regions.values())))
    ]
    return made


def check_structure_sets():
    regions = {
        "ring": [(1, 1, 2, 8, 9), (1, 3, 4, 5, 6), (3, -4, 0, 2, 40)],
        "core": [(1, 4, 5, 4, 6)] * 2,
    }
    expected = np.zeros(LABELS.shape, "u1")
    expected[1, 2:10, 1:9], expected[1, 4:7, 3:6], expected[3, :, :3] = 3, 0, 3
    expected[1, 5:7, 4] = 6
    folder = save([*IMAGES, structure_set(regions)])
    same(load(folder), CT)
    for ours in [load(folder, series=9), load(folder / "in/86")]:
        same(ours, like_ct(expected))
    assert [row[:2] for row in rows(folder)] == [["3", "ring"], ["6", "core"]]
    folder = save([*IMAGES, structure_set({**regions, "body": [(1, 0, 0, 10, 12)]})])
    assert "3 with 9" in said(folder, series=9)
    same(load(folder, segment="ring"), like_ct((expected == 3).astype("u1")))
    assert "not beside it" in said(save([structure_set(regions)]))


def check_names_in_other_character_sets():
    for character_set, name in [
        ("ISO_IR 100", "Öl"),
        ("ISO_IR 144", "Печень"),
        ("GB18030", "肝脏"),
        (["", "ISO 2022 IR 87"], "肝臓"),
        (["", "ISO 2022 IR 149"], "간"),
    ]:
        made = structure_set({name: [(0, 1, 1, 2, 2)]})
        made.SpecificCharacterSet = character_set
        assert rows(save([made]))[0][1] == name


def exported(labels, code=0, **params):
    sitk.WriteImage(labels, "labels.nii")
    Path("names.csv").write_text("label,name,color\n1,Leber,#c81e5a\n2,Öl\\drüse,#000000\n")
    inputs = {
        "labels": {"type": "volume", "file": "labels.nii"},
        "series": {"type": "file", "file": SOURCE, "source": True},
        "names": {"type": "table", "file": "names.csv"},
    }
    step = {"recipe": "dicom-seg", **{name: name for name in inputs}, **params}
    return run(inputs, {"a": step}, {"a.dcm": "a", "a.seg.nrrd": "a.segmentation.seg"}, code)


def check_highdicom_and_pynrrd_read_what_is_written():
    turned = sitk.PermuteAxes(sitk.Flip(like_ct(LABELS), [True, False, True]), [2, 0, 1])
    uids = [image.SOPInstanceUID for image in IMAGES]
    for encoding in ["binary", "labelmap"]:
        out, _ = exported(turned, encoding=encoding)
        seg = highdicom.seg.segread(out / "a.dcm")
        found = seg.get_pixels_by_source_instance(uids, combine_segments=True)
        assert np.array_equal(found, LABELS) and seg.get_volume().spatial_shape == LABELS.shape
        first, second = (seg.get_segment_description(n) for n in [1, 2])
        color = highdicom.color.CIELabColor.from_dicom_value(first.RecommendedDisplayCIELabValue)
        assert (color.to_rgb(), second.segment_label) == ((200, 30, 90), "Öl/drüse")
        assert (seg.PatientName, seg.StudyInstanceUID) == (SECRET, "1.2.7")
        same(load(out / "a.dcm"), like_ct(LABELS), encoding)
        again = exported(like_ct(LABELS), encoding=encoding)[0] / "a.dcm"
        assert again.read_bytes() == (out / "a.dcm").read_bytes()
    assert (
        pydicom.dcmread(exported(like_ct(LABELS // 2))[0] / "a.dcm").SOPInstanceUID
        != seg.SOPInstanceUID
    )
    values, header = nrrd.read(str(out / "a.seg.nrrd"))
    assert np.array_equal(values.T, array(turned)) and header["Segment0_Name"] == "Leber"
    assert rows(out / "a.seg.nrrd")[1] == ["2", "Öl/drüse", "0", "0", "0"]
    shifted = like_ct(LABELS)
    shifted.SetOrigin(np.add(CT.GetOrigin(), 0.2))
    assert "`resample`" in exported(shifted, code=1)[1]


def check_patient_tags_reach_the_seg_alone():
    out, messages = exported(like_ct(LABELS))
    cache = Path(os.environ.get("VOXBAKE_CACHE", ".voxbake"))
    files = [path for folder in [out, cache] for path in folder.rglob("*") if path.is_file()]
    for secret in [SECRET, "Plugh4711", "19020304"]:
        assert [path.name for path in files if secret.encode() in path.read_bytes()] == ["a.dcm"]
        assert secret not in messages


main(globals())
