"""For each page of the manual, the files that its examples name: public data, phantoms and small scripts."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pydicom
import SimpleITK as sitk

from harness import DATA

PHANTOMS = """voxbake: 2
inputs: {fmri: {type: series, file: DATA/series/fmri.nii.gz}}
steps:
  ball:   {node: phantom, size: 32, noise: 100, seed: $n, radius: $n, for_each: &each {n: [6, 7, 8, 9, 10]}}
  truth:  {node: threshold, volume: ball, min: 500, for_each: *each}
  cord:   {node: pick_frame, series: fmri, frame: 0}
  fetus:  {node: jointed_fetus, spacing: 2.5}
  skin:   {node: isosurface, volume: fetus.body}
  womb:   {node: jointed_fetus, spacing: 2.5, wall: 0.2}
  body:   {node: layered_body, spacing: 3}
  vessel: {node: vessel, coarser: 8}
  cut:    {node: cut_sweeps, volume: vessel, frames: [4, 4], shake: 1}
  across: {node: slice, volume: cut.transversal, index: $n, size: 40, letters: false, for_each: &four {n: [0, 1, 2, 3]}}
  along:  {node: slice, volume: cut.longitudinal, index: $n, size: 80, letters: false, for_each: *four}
  cage:   {node: rib_cage, pairs: 3}
  chest:  {node: shrink, volume: cage, factor: [2, 2, 4]}
outputs:
  images/c{n}.nii.gz: ball
  labels/c{n}.nii.gz: truth
  cord.nii.gz: cord
  fetus.nii.gz: fetus
  body.stl: skin
  womb.nii.gz: womb
  body.nii.gz: body
  joints.csv: body.joints
  tissues.csv: body.tissues
  across/{n}.png: across
  along/{n}.png: along
  chest.nii.gz: chest
"""
MADE = Path("made").resolve()
SCAN, TRUTH = MADE / "images/c8.nii.gz", MADE / "labels/c8.nii.gz"
OTHER, OTHER_TRUTH = MADE / "images/c9.nii.gz", MADE / "labels/c9.nii.gz"
COHORT = {
    "images": MADE / "images",
    "labels": MADE / "labels",
    "cohort.csv": "case,scan,truth,site\n"
    + "".join(f"c{n},images/c{n}.nii.gz,labels/c{n}.nii.gz,s{n % 2}\n" for n in range(6, 11)),
}
INPUTS = "inputs:\n  scan: {type: volume, file: images/c8.nii.gz}\n"
STUDY = f"""cases: cohort.csv
params: {{min: 300}}
{INPUTS}  truth: {{type: volume, file: labels/c8.nii.gz}}
steps:
  bright: {{node: threshold, volume: scan, min: $min}}
  largest: {{node: largest_component, volume: bright}}
  found: {{node: cast, volume: largest, dtype: u8}}
  size: {{node: measure, volume: found}}
  score: {{node: compare, volume: found, reference: truth}}
outputs: {{found.nii: found}}
"""
SMALL_STUDY = COHORT | {"study.yaml": "voxbake: 2\n" + STUDY}
CLEAN = """voxbake: 2
inputs: {scan: volume}
steps: {clean: {node: median, volume: scan}}
outputs: {clean.nii: clean}
"""
NETWORK = """import numpy as np
def predict(scan, weights):
    values = scan.array if scan.array.ndim == 3 else scan.array[0]
    return np.stack([500 - values, values - 500]).astype("f4")
"""
# It stands in for FSL: an image whose `bet` copies its input.
CONTAINER = """mkdir -p box/bin; cp $(command -v busybox) box/bin; ln -s busybox box/bin/sh
printf '#!/bin/sh\\nbusybox cp "$1" "$2"' > box/bin/bet; chmod +x box/bin/bet; apptainer -s build fsl.sif box"""


@dataclass
class Page:
    # By name: a text, or a file or folder to copy.
    files: dict = field(default_factory=dict)
    # The rest of the recipe, where the page shows only a part.
    rest: str = ""
    # A command that is run before the page's own.
    first: str = "true"
    # The name of the table that the page shows.
    table: str = ""


def write_series(folder, scan, **tags):
    """A volume as DICOM slices, with the other tags of a public CT."""
    image, uid = sitk.ReadImage(scan), pydicom.uid.generate_uid()
    folder.mkdir(parents=True)
    for number, pixels in enumerate(sitk.GetArrayFromImage(image).astype("i2")):
        made = pydicom.dcmread(DATA / "interchange/dcmqi/24x38x3/image/IMG0001.dcm")
        made.SeriesInstanceUID, made.SOPInstanceUID = uid, pydicom.uid.generate_uid()
        made.Rows, made.Columns = pixels.shape
        made.PixelData, made.PixelSpacing = pixels.tobytes(), list(image.GetSpacing()[1::-1])
        made.ImagePositionPatient = [0, 0, number * image.GetSpacing()[2]]
        made.InstanceNumber, made.Modality, made.StudyDate = number + 1, "CT", "20200105"
        made.PixelRepresentation, made.BitsStored, made.HighBit = 1, 16, 15
        made.update(tags)
        made.save_as(folder / f"{number}.dcm")


def make():
    Path("phantoms.yaml").write_text(PHANTOMS.replace("DATA", str(DATA)))
    subprocess.run([os.environ["VOXBAKE"], "run", "phantoms.yaml", "--out", MADE, "-q"], check=True)
    for number in (7, 8):
        tags = {"PatientID": f"4471{number}", "SeriesDescription": "Abdomen portal"}
        write_series(MADE / f"export/{number}", MADE / f"images/c{number}.nii.gz", **tags)
    shutil.copytree(DATA / "interchange/dcmqi/24x38x3/image", MADE / "segmented")
    made = pydicom.dcmread(DATA / "interchange/dcmqi/24x38x3/label.seg")
    made.SegmentSequence[0].SegmentLabel = "Liver"
    made.save_as(MADE / "segmented/seg.dcm")
    shutil.copytree(MADE / "segmented", MADE / "export/segmented")
    write_series(MADE / "chest", MADE / "chest.nii.gz")
    field = sitk.GetImageFromArray(np.ones((32, 32, 32, 3)), isVector=True)
    sitk.WriteImage(field, MADE / "warp.nii.gz")
    sitk.WriteTransform(sitk.AffineTransform(3), str(MADE / "affine.mat"))
    places = np.random.default_rng(0).uniform(-9, 9, (400, 3))
    table = np.c_[places, 6 - np.linalg.norm(places, axis=1)]
    np.savetxt(MADE / "samples.csv", table, "%.3f", ",", header="x,y,z,value", comments="")


def pages():
    make()
    return {"performance": Page()} | how_to() | methods()


def how_to():
    predictions = dict.fromkeys(["labels", "labelsTs", "unet", "swin"], MADE / "labels")
    volumes = lambda *names: "".join(
        f"  {name}: {{type: volume, file: {'labels' if 'label' in name else 'images'}/c8.nii.gz}}\n"
        for name in names
    )
    atlases = volumes("young", "old", "young_labels", "old_labels", "labels")
    segmented = DATA / "interchange/dcmqi/24x38x3"
    marks = '{"markups": [{"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": [{"position": [5, 5, 5]}]}]}'
    copying = f"import shutil, sys\nshutil.copy('{TRUTH}', sys.argv[2])\n"
    return {
        "README": Page({"ct.nii.gz": SCAN} | predictions),
        "recipes": Page(
            COHORT
            | {"data/ct.nii.gz": SCAN, "parts/clean.yaml": CLEAN, "../lib/clean.yaml": CLEAN}
            | {"organs.nii.gz": DATA / "ct-abdomen/labels.nii.gz"},
            INPUTS + atlases + "  organs: {type: volume, file: organs.nii.gz}\n",
        ),
        "studies": Page(
            COHORT | {"segment.py": copying},
            STUDY,
            CONTAINER,
        ),
        "evaluation": Page(
            COHORT
            | predictions
            | {"imagesTs": MADE / "images", "error.csv": "name,value\nerror,2\n"},
            STUDY.replace("reference: truth", "reference: truth, labels: {liver: 1}").replace(
                "steps:", "  mine: {type: table, file: error.csv}\nsteps:"
            ),
        ),
        "exports": Page({"export": MADE / "export"}),
        "cohorts": Page(
            COHORT | {"images/new_1.nii.gz": SCAN, "images/new_2.nii.gz": OTHER},
            "folds: 5\n" + STUDY,
        ),
        "series": Page(
            {"fmri.nii.gz": DATA / "series/fmri.nii.gz", "cord.nii.gz": MADE / "cord.nii.gz"}
        ),
        "transforms": Page(
            dict.fromkeys(["patient.nii.gz", "fixed.nii.gz", "ref.nii.gz"], SCAN)
            | dict.fromkeys(["atlas.nii.gz", "moving.nii.gz", "in.nii.gz"], OTHER)
            | {"atlas-labels.nii.gz": OTHER_TRUTH, "moving.mrk.json": marks}
            | {
                "out1Warp.nii.gz": MADE / "warp.nii.gz",
                "out0GenericAffine.mat": MADE / "affine.mat",
            }
            | {"in2ref.mat": "1  0  0  2  \n0  1  0  0  \n0  0  1  0  \n0  0  0  1  \n"}
        ),
        "python": Page(COHORT, STUDY, f"ln -s {sys.prefix} .venv"),
        "networks": Page(
            COHORT | {"net.py": NETWORK},
            INPUTS
            + volumes("t1", "t1c", "t2", "flair")
            + "  weights: {type: file, file: labels}\n",
        ),
        "large-volumes": Page(
            COHORT | {"micro-ct.nii": SCAN},
            INPUTS + "steps:\n  smooth: {node: gaussian, volume: scan, sigma: 1}\n",
        ),
        "cluster": Page(SMALL_STUDY),
        "sharing": Page(SMALL_STUDY, first="voxbake run study.yaml"),
        "viewer": Page(SMALL_STUDY | {"scan.nii.gz": SCAN}),
        "formats": Page(
            {"slices.zip": DATA / "austinman/4mm.zip", "study": MADE / "segmented"}
            | {"seg.dcm": MADE / "segmented/seg.dcm", "ct": segmented / "image"}
            | {"organs.nii.gz": segmented / "label.nrrd", "names.csv": "label,name\n1,liver\n"}
        ),
    }


def methods():
    plus, abdomen = DATA / "plus", DATA / "ct-abdomen"
    passes = {f"pass-{n}.igs.mha": DATA / f"fibula/pass-{n}.igs.mha" for n in (1, 2)}
    fetuses = dict.fromkeys(["fetus.nii.gz", "a1.nii.gz", "a2.nii.gz"], MADE / "fetus.nii.gz")
    return {
        "tpose": Page(
            fetuses | {"body.stl": MADE / "body.stl", "scan.nii.gz": MADE / "womb.nii.gz"},
            table="visits.csv",
        ),
        "freehand": Page(
            {"scan.igs.mha": plus / "SpinePhantomFreehand.igs.mha"}
            | {"bone.igs.mha": plus / "BoneUltrasound_L14.igs.mha"}
            | {"plus.xml": plus / "PlusDeviceSet_SpinePhantomFreehandReconstructionOnly.xml"}
            | {"wires.igs.mha": plus / "fCal_Test_Calibration_3NWires_fCal2.0.igs.mha"}
            | {"phantom.xml": plus / "PlusDeviceSet_fCal_Sim_SpatialCalibration_2.0.xml"}
            | {"video.igs.mha": plus / "WaterTankBottomTranslationVideoBuffer.igs.mha"}
            | {"tracker.igs.mha": plus / "WaterTankBottomTranslationTrackerBuffer.igs.mha"}
            | {"samples.csv": MADE / "samples.csv", "images/c8.nii.gz": SCAN},
            INPUTS,
        ),
        "carotid": Page(passes | {"across": MADE / "across", "along": MADE / "along"}),
        "unwind": Page(
            {"chest": MADE / "chest", "austinman/2mm.zip": DATA / "austinman/2mm.zip"},
            "inputs:\n  ct: {type: volume, file: chest}\nsteps:\n  ribs: {node: centerlines, ct: ct}\n"
            "  unwind: {node: unwind, ct: ct, centerlines: ribs}\n",
        ),
        "ribs": Page(
            {
                f"ct-ribs/{name}": DATA / "ct-ribs" / name
                for name in ["rods.nii.gz", "rib-points.csv"]
            }
            | {f"ct-abdomen/{name}": abdomen / name for name in ["ct.nii.gz", "labels.nii.gz"]},
            table="scans.csv",
        ),
        "probe": Page(
            {
                "ct.nii.gz": abdomen / "ct.nii.gz",
                "totalsegmentator.nii.gz": abdomen / "labels.nii.gz",
            }
            | {"labels.nii.gz": MADE / "body.nii.gz", "pose.csv": "bone,rz\nleft_forearm,30\n"}
            | {name: MADE / name for name in ["tissues.csv", "joints.csv"]}
        ),
    }
