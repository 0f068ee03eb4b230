"""Series that hold several volumes, and volumes that are not stored as plain slices."""

import os
import struct
import subprocess

import numpy as np
import SimpleITK as sitk
from nibabel.nicom import dicomwrappers
from pydicom import uid

from dicom_series import AXES, NORMAL, VALUES, dataset, image, position, save, stack
from harness import RANDOM, array, corners, load, main, said, same, series

PLAIN = series(save(stack()) / "in")


def shuffled(items):
    return [items[n] for n in RANDOM.permutation(len(items))]


def check_frames_count_by_what_tells_them_apart():
    kinds = [["ORIGINAL", "PRIMARY", kind] for kind in "MPR"]
    for word, tags in [
        ("time +2.50 s", lambda n, k: {"AcquisitionTime": f"0959{50 + 2.5 * n + 0.7 * k}"}),
        ("trigger time 90 ms", lambda n, k: {"TriggerTime": [0, 90, 1000][n] + 3 * k}),
        ("b-value 50", lambda n, k: {"DiffusionBValue": [0, 50, 800][n]}),
        ("time +60.00 s", lambda n, k: {"ContentTime": f"100{n}00"}),
        ("cardiac phase 40%", lambda n, k: {"NominalPercentageOfCardiacPhase": 40 * n}),
        ("kernel of frame 1", lambda n, k: {"ConvolutionKernel": f"B{n}0f"}),
        ("echo time 9 ms", lambda n, k: {"EchoTime": [4, 9, 14][n]}),
        ("phase", lambda n, k: {"ImageType": kinds[n]}),
        ("time point 2", lambda n, k: {"ImageIndex": 4 * n + 4 - k, "NumberOfSlices": 4}),
        ("frame time 600", lambda n, k: {"FrameReferenceTime": 600 * n}),
    ]:
        # The instance numbers mislead.
        numbers = iter(RANDOM.permutation(12))
        images = [
            image(VALUES[k] + n, 2 * k, InstanceNumber=int(next(numbers)), **tags(n, k))
            for n in range(3)
            for k in range(4)
        ]
        folder = save(shuffled(images))
        assert f"frame 1: {word}" in said(folder), said(folder)
        for n in range(3):
            assert np.array_equal(array(load(folder, frame=n)), VALUES + n), (word, n)
    listed = subprocess.check_output([os.environ["VOXBAKE"], "info", folder], text=True)
    assert "frame 2: frame time 1200, 4 slices" in listed


def check_diffusion_keeps_the_order_of_acquisition():
    images = [
        image(VALUES[k] + n, 2 * k, InstanceNumber=4 * k + n, DiffusionBValue=b)
        for n, b in enumerate([0, 1000, 0, 500])
        for k in range(4)
    ]
    folder = save(shuffled(images))
    assert [array(load(folder, frame=n)).max() - VALUES.max() for n in range(4)] == [0, 1, 2, 3]


def check_parts_of_volumes_are_not_stacked():
    for tag, first, second in [("EchoNumbers", 1, 2), ("DiffusionBValue", 0, 700)]:
        folder = save(stack(**{tag: first})[:2] + stack(**{tag: second})[2:])
        assert "2 frames" in said(folder) and "only 2 of" in said(folder, code=0, frame=1)
    folder = save(stack(AcquisitionNumber=1) + stack(-VALUES, AcquisitionNumber=2)[:3])
    same(load(folder, frame=0), PLAIN)
    same(load(save(stack(AcquisitionNumber=1)[:2] + stack(AcquisitionNumber=2)[2:])), PLAIN)
    assert "differ in voltage" in said(save(stack(KVP=80)[:2] + stack(KVP=120)[2:]), code=0)
    assert "may be mixed" in said(save(stack() + stack(-VALUES)), code=0, frame=0)


def enhanced(pixels, shared, own):
    made = image(pixels, SOPClassUID=uid.EnhancedMRImageStorage)
    del made.ImagePositionPatient, made.ImageOrientationPatient, made.PixelSpacing
    measures = [dataset(PixelSpacing=[0.5, 0.75], SliceThickness=7)]
    made.SharedFunctionalGroupsSequence = [dataset(PixelMeasuresSequence=measures, **shared)]
    made.PerFrameFunctionalGroupsSequence = own
    return save([made])


def check_dimension_indices():
    frames = shuffled([(k, n) for n in range(3) for k in range(4)])
    own = [
        dataset(
            FrameContentSequence=[dataset(DimensionIndexValues=[1, k + 1, n + 1])],
            PlanePositionSequence=[dataset(ImagePositionPatient=position(2 * k))],
        )
        for k, n in frames
    ]
    shared = {"PlaneOrientationSequence": [dataset(ImageOrientationPatient=AXES)]}
    folder = enhanced(np.array([VALUES[k] + n for k, n in frames]), shared, own)
    same(load(folder, frame=2), PLAIN + 2)


def check_enhanced_ultrasound():
    own = [
        dataset(PlanePositionVolumeSequence=[dataset(ImagePositionVolume=position(2 * k))])
        for k in range(4)
    ]
    shared = {"PlaneOrientationVolumeSequence": [dataset(ImageOrientationVolume=AXES)]}
    same(load(enhanced(VALUES, shared, own)), PLAIN)


def check_gated_spect_with_a_step_of_either_sign():
    for step, order in [(2, slice(None)), (-2, slice(None, None, -1))]:
        made = image(np.concatenate([VALUES[order], VALUES[order] + 1]))
        del made.ImagePositionPatient, made.ImageOrientationPatient
        first = dataset(ImagePositionPatient=position(3 - 1.5 * step), ImageOrientationPatient=AXES)
        made.DetectorInformationSequence, made.SpacingBetweenSlices = [first], step
        made.SliceVector, made.TimeSlotVector = [1, 2, 3, 4] * 2, [1] * 4 + [2] * 4
        same(load(save([made]), frame=1), PLAIN + 1)


def tiled(tiles, across, down):
    padded = np.zeros((across * down, *tiles.shape[1:]), tiles.dtype)
    padded[: len(tiles)] = tiles
    return np.block([list(row) for row in padded.reshape(down, across, *tiles.shape[1:])])


def csa(**entries):
    parts = [b"SV10\4\3\2\1", struct.pack("<2I", len(entries), 77)]
    for name, values in entries.items():
        kind = (b"US", 10) if len(values) == 1 else (b"FD", 4)
        parts.append(struct.pack("<64si4s3i", name.encode(), len(values), *kind, len(values), 77))
        for text in [f"{value}\0".encode() for value in values]:
            parts += [struct.pack("<4i", len(text), len(text), 77, len(text)), text]
            parts.append(bytes(-len(text) % 4))
    return b"".join(parts)


def check_mosaics_are_nibabels():
    tiles = np.concatenate([VALUES, VALUES[:1]])
    for sign in [1, -1]:
        made = image(tiled(tiles, 3, 3), ImageType=["ORIGINAL", "PRIMARY", "M", "MOSAIC"])
        header = csa(
            AcquisitionMatrixText=[1], NumberOfImagesInMosaic=[5], SliceNormalVector=sign * NORMAL
        )
        made.private_block(0x29, "SIEMENS CSA HEADER", create=True).add_new(0x10, "OB", header)
        ours, theirs = load(save([made])), dicomwrappers.wrapper_from_data(made)
        assert np.array_equal(array(ours)[::sign], tiles)
        last = theirs.affine @ [33, 39, 4 if sign > 0 else 0, 1]
        np.testing.assert_allclose(corners(ours)[-1], last[:3], atol=1e-4)
    del made[0x29, 0x1010]
    assert "private Siemens tags" in said(save([made]))


def check_uih_grids():
    tiles = np.concatenate([VALUES, VALUES[:1]])
    made = image(tiled(tiles, 3, 2), ImageType=["ORIGINAL", "PRIMARY", "VFRAME"])
    block = made.private_block(0x65, "Image Private Header", create=True)
    block.add_new(0x50, "DS", 5)
    block.add_new(0x51, "SQ", [dataset(ImagePositionPatient=position(2 * k)) for k in range(5)])
    same(sitk.Crop(load(save([made])), [0, 0, 0], [0, 0, 1]), PLAIN)


main(globals())
