"""Indexing a DICOM export of 100,000 files, beside pydicom on every core."""

import io
import shutil
import sys
import time
from multiprocessing import Pool
from pathlib import Path

import pydicom
import pydicom.data

from timing import THREADS, VOXBAKE, Cost, heading, in_turns, launch, require, row

PATIENTS, SERIES, SLICES = 250, 4, 100
TAGS = [
    "PatientID",
    "SeriesInstanceUID",
    "SeriesDescription",
    "Modality",
    "SliceThickness",
    "ImagePositionPatient",
]
RECIPE = """voxbake: 2
inputs: {scan: volume}
cases: {scan: {dicom: export, where: {modality: CT, description: "*portal*"}}}
steps: {size: {node: measure, volume: scan, whole: true}}
metrics: [size.mean]
"""


def write_patient(export: Path, patient: int) -> None:
    """Each file has a real scanner's header, and 64×64 pixels."""
    image = pydicom.dcmread(str(pydicom.data.get_testdata_file("CT_small.dcm")))
    image.Rows = image.Columns = 64
    image.PixelData, image.PatientID = image.PixelData[: 2 * 64 * 64], f"{patient:08}"
    image.SOPInstanceUID, image.ImagePositionPatient = "1.2.3.1111111111", ["0", "0", "2222"]
    for series in range(SERIES):
        image.SeriesInstanceUID = f"1.2.3.{patient}.{series}"
        image.SeriesDescription = "portal" if series == 0 else "other"
        model, folder = io.BytesIO(), export / f"{patient}/{series}"
        image.save_as(model)
        folder.mkdir(parents=True)
        for at in range(SLICES):
            own = model.getvalue().replace(
                b"1111111111", b"%d" % (10**9 + (patient * SERIES + series) * SLICES + at)
            )
            (folder / str(at)).write_bytes(
                own.replace(b"0\\0\\2222", b"0\\0\\%d" % (1000 + at + patient))
            )


def series_of(file: Path) -> str:
    return str(pydicom.dcmread(file, stop_before_pixels=True, specific_tags=TAGS).SeriesInstanceUID)


def run(folder: Path, rounds: int) -> None:
    for patient in range(PATIENTS):
        write_patient(folder / "export", patient)
    (folder / "export.yaml").write_text(RECIPE)
    time.sleep(0.2)

    def ours() -> Cost:
        shutil.rmtree(folder / ".voxbake", ignore_errors=True)
        return launch([VOXBAKE, "info", "export"], folder)

    costs = in_turns(
        {"voxbake": ours, "pydicom": lambda: launch([sys.executable, __file__], folder)}, rounds
    )
    require(f"{PATIENTS * SERIES} series" in costs["voxbake"].printed, "voxbake finds every series")
    require(costs["pydicom"].printed == str(PATIENTS * SERIES), "pydicom finds every series")
    study = [VOXBAKE, "run", "export.yaml"]
    costs["voxbake, the study's first run"] = launch(study, folder)
    costs |= in_turns({"voxbake, nothing changed": lambda: launch(study, folder)}, rounds)
    write_patient(folder / "export", PATIENTS)
    costs["voxbake, a new patient"] = launch(study, folder)
    require(" 1 ran" in costs["voxbake, a new patient"].printed, "one case runs")
    heading("An export of 100,000 files", "", "Time", "Peak memory")
    for name, cost in costs.items():
        row(name, f"{cost.seconds:.2f} s", f"{cost.megabytes:.0f} MB")
    shutil.rmtree(folder / "export")


if __name__ == "__main__":
    with Pool(THREADS) as pool:
        files = [file for file in Path("export").rglob("*") if file.is_file()]
        print(len(set(pool.imap_unordered(series_of, files, 500))))
