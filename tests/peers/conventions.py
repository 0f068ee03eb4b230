"""What files say beyond their voxels: contours, calibrations, mappings, orientations and codes."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pydicom
import SimpleITK as sitk
import tifffile
from pydicom import uid
from pydicom.dataset import FileMetaDataset

from dicom_series import AXES, NORMAL, VALUES, dataset, position, save, stack
from harness import NUMBERS, array, load, main, run, said, series

STUDY = {"StudyInstanceUID": "1.2.7", "FrameOfReferenceUID": "1.2.8", "SliceThickness": 2}
ACROSS, DOWN = np.array(AXES[:3]) * 0.75, np.array(AXES[3:]) * 0.5


def place(column, row, level):
    return np.array(position(2 * level)) + ACROSS * column + DOWN * row


def outlined(contours, shape=(12, 40, 40)):
    """The folder of a series with one region."""
    closed = [
        dataset(ContourGeometricType="CLOSED_PLANAR", ContourData=np.round(own, 4).ravel().tolist())
        for own in contours
    ]
    regions = dataset(
        SOPClassUID=uid.RTStructureSetStorage,
        SOPInstanceUID="1.2.9",
        StructureSetROISequence=[dataset(ROINumber=1, ReferencedFrameOfReferenceUID="1.2.8")],
        ROIContourSequence=[dataset(ReferencedROINumber=1, ContourSequence=closed)],
        file_meta=FileMetaDataset(),
    )
    regions.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return save([*stack(np.zeros(shape, "i2"), range(0, 2 * shape[0], 2), **STUDY), regions])


def check_voxels_on_a_traced_contour_are_inside():
    diamond = [place(*corner, 1) for corner in [(5, 9), (9, 5), (13, 9), (9, 13)]]
    expected = np.zeros((12, 40, 40), bool)
    expected[1] = np.abs(np.indices((40, 40)) - 9).sum(0) <= 4
    expected[1, 30, 20] = True
    found = array(load(outlined([diamond, [place(20, 30, 1)]]), segment="1"))
    assert np.array_equal(found, expected)


def check_slices_that_contours_skip_are_filled_or_named():
    def folder(levels):
        corners = [(2.5, 2.5), (6.5, 2.5), (6.5, 5.5), (2.5, 5.5)]
        return outlined([[place(*corner, level) for corner in corners] for level in levels])

    assert array(load(folder([1, 4, 7]), segment="1")).sum((1, 2)).tolist() == [
        0,
        *[12] * 7,
        0,
        0,
        0,
        0,
    ]
    assert "even step" in said(folder([1, 4, 7]), 0, segment="1")
    assert "gap" in said(folder([1, 2, 4, 5]), 0, segment="1")


def check_tilted_contours_give_their_ball():
    centre, normal = place(20, 20, 5.5), NORMAL + 0.5 * np.array(AXES[:3])
    normal /= np.linalg.norm(normal)
    first, turns = np.array(AXES[3:]), np.linspace(0, 2 * np.pi, 60, endpoint=False)[:, None]
    ring = np.cos(turns) * first + np.sin(turns) * np.cross(normal, first)
    contours = [
        centre + normal * height + ring * np.sqrt(81 - height**2) for height in np.arange(-8.5, 9)
    ]
    found = array(load(outlined(contours), segment="1")) > 0
    points = np.array([place(i, j, k) for k, j, i in np.ndindex(found.shape)])
    ball = (np.linalg.norm(points - centre, axis=1) <= 9).reshape(found.shape)
    assert 2 * (found & ball).sum() / (found.sum() + ball.sum()) > 0.97


def check_imagejs_calibration_and_origin():
    stored = (VALUES.astype("i4") + 32768).astype("u2")
    for fields, expected in [
        ({"cf": 0, "c0": -32768, "c1": 1}, VALUES),
        ({"cf": 1, "c0": 1, "c1": 0.5, "c2": 1e-6}, 1 + 0.5 * stored + 1e-6 * stored**2.0),
    ]:
        metadata = {"axes": "ZYX", "unit": "mm", "spacing": 3, "xorigin": 4, "zorigin": 2, **fields}
        tifffile.imwrite("a.tif", stored, imagej=True, resolution=(2, 2), metadata=metadata)
        image = load("a.tif", orientation="RAS")
        np.testing.assert_allclose(array(image), expected, 1e-6)
        assert image.GetOrigin() == (2, 0, -6)
    tifffile.imwrite(
        "a.tif", stored, imagej=True, metadata={"axes": "ZYX", "cf": 4, "c0": 1, "c1": 2}
    )
    assert "calibration" in said("a.tif", 0)


def check_zarrs_orientation_names_and_nested_levels():
    folder, values = Path("a.zarr/scale1/image"), np.arange(24, dtype="u1").reshape(2, 3, 4)
    (folder / "c/0/0").mkdir(parents=True)
    values.tofile(folder / "c/0/0/0")
    node = {"zarr_format": 3, "node_type": "array", "shape": values.shape, "data_type": "uint8"}
    node |= {"chunk_grid": {"name": "regular", "configuration": {"chunk_shape": values.shape}}}
    node |= {"codecs": [{"name": "bytes"}], "fill_value": 0, "dimension_names": list("xyz")}
    (folder / "zarr.json").write_text(json.dumps(node))
    assert np.array_equal(array(load(folder)), values.T)
    runs = {"z": "anterior-to-posterior", "y": "superior-to-inferior", "x": "left-to-right"}
    axes = [
        {"name": name, "type": "space", "unit": "millimeter", "orientation": {"value": own}}
        for name, own in runs.items()
    ]
    steps = [
        {"type": "scale", "scale": [3, 2, 1]},
        {"type": "translation", "translation": [7, 6, 5]},
    ]
    level = {"path": "scale1/image", "coordinateTransformations": steps}
    attributes = {"ome": {"multiscales": [{"axes": axes, "datasets": [level]}]}}
    Path("a.zarr/zarr.json").write_text(
        json.dumps({"node_type": "group", "attributes": attributes})
    )
    for path in ["a.zarr", folder]:
        assert load(path).TransformIndexToPhysicalPoint((1, 1, 1)) == (-6, 10, -8)


def check_a_real_world_value_mapping_is_applied_or_named():
    mappings = [dataset(RealWorldValueSlope=0.25, RealWorldValueIntercept=1.0)]
    assert np.array_equal(
        array(load(save(stack(RealWorldValueMappingSequence=mappings)))), VALUES / 4 + 1
    )
    at_odds = stack(RealWorldValueMappingSequence=mappings, RescaleSlope=2, RescaleIntercept=0)
    assert "Real World Value Mapping" in said(save(at_odds), 0)


def check_a_stacks_name_outlasts_the_folders_growth():
    first, second = stack(SeriesNumber=5), stack(-VALUES, SeriesInstanceUID="1.2.4", SeriesNumber=2)
    name = re.search(r"series: (stack-\w+)", said(save(first), 0, series="stack1"))[1]
    assert np.array_equal(array(load(save(first + second), series=name)), VALUES)


def check_a_volume_that_plus_reconstructed_is_no_sweep():
    sitk.WriteImage(sitk.GetImageFromArray(VALUES), "plus.mha")
    fields = b"Seq_Frame0000_ImageStatus = OK\nElementDataFile"
    Path("plus.mha").write_bytes(Path("plus.mha").read_bytes().replace(b"ElementDataFile", fields))
    printed = subprocess.check_output([os.environ["VOXBAKE"], "info", "plus.mha"], text=True)
    assert "volume" in printed and "sweep" not in printed, printed


def check_a_seg_keeps_names_codes_and_the_standard():
    name, removal = (
        "ﾔﾏﾀﾞ^ﾀﾛｳ=山田^太郎=やまだ^たろう",
        dataset(
            CodeValue="113100",
            CodingSchemeDesignator="DCM",
            CodeMeaning="Basic Application Confidentiality Profile",
        ),
    )
    tags = {"SpecificCharacterSet": ["ISO 2022 IR 13", "ISO 2022 IR 87"], "PatientName": name}
    tags |= {"PatientIdentityRemoved": "YES", "DeidentificationMethodCodeSequence": [removal]}
    tags |= {
        "LossyImageCompression": "01",
        "LossyImageCompressionRatio": 5,
        "LossyImageCompressionMethod": "ISO_10918_1",
    }
    source = save(stack(**STUDY, **tags))
    labels = sitk.GetImageFromArray(
        (VALUES % 3 * np.array([0, 1, 0, 1])[:, None, None]).astype("u1")
    )
    labels.CopyInformation(series(source / "in"))
    sitk.WriteImage(labels, file := f"labels{next(NUMBERS)}.nrrd")
    Path("names.csv").write_text("label,name,snomed\n1,肝臓,10200004\n2,Hüfte,\n", "utf-8")
    inputs = {
        "labels": {"type": "volume", "file": file},
        "names": {"type": "table", "file": "names.csv"},
        "source": {"type": "file", "file": source, "source": True},
    }
    steps = {"seg": {"node": "dicom_seg", "volume": "labels", "names": "names", "source": "source"}}
    written = run(inputs, steps, {"a.dcm": "seg"})[0] / "a.dcm"
    seg = pydicom.dcmread(written)
    assert seg.PatientName == name and seg.DeidentificationMethodCodeSequence[0] == removal
    kinds = [
        (own.SegmentLabel, own.SegmentedPropertyTypeCodeSequence[0].CodeValue)
        for own in seg.SegmentSequence
    ]
    assert kinds == [("肝臓", "10200004"), ("Hüfte", "85756007")]
    indices = [
        list(own.FrameContentSequence[0].DimensionIndexValues)
        for own in seg.PerFrameFunctionalGroupsSequence
    ]
    assert indices == [[1, 1], [1, 2], [2, 1], [2, 2]]
    checked = subprocess.run(["dciodvfy", written], capture_output=True, check=False).stderr.decode(
        errors="replace"
    )
    assert "Segmentation" in checked and "Error" not in checked, checked


main(globals())
