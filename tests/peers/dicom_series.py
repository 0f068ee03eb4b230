"""Making DICOM series with pydicom."""

from pathlib import Path

import numpy as np
import pydicom
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset

from harness import NUMBERS, RANDOM

VALUES = RANDOM.integers(-2000, 2000, (4, 34, 40)).astype("i2")
AXES = [0, 0.6, 0.8, 1, 0, 0]
NORMAL = np.cross(AXES[:3], AXES[3:])
SECRET = "Zzyzx^Quux"


def dataset(**tags):
    made = Dataset()
    for name, value in tags.items():
        setattr(made, name, value)
    return made


def position(height):
    return [round(x, 6) for x in NORMAL * height + (1, 2, 3)]


def image(pixels, height=0, photometric="MONOCHROME2", bits=None, **tags):
    made = dataset(
        PatientName=SECRET,
        SOPClassUID=uid.CTImageStorage,
        Modality="CT",
        SeriesInstanceUID="1.2.3",
        SeriesNumber=1,
    )
    made.update(
        dataset(
            ImageOrientationPatient=AXES,
            ImagePositionPatient=position(height),
            PixelSpacing=[0.5, 0.75],
        )
    )
    made.ReferencedImageSequence = [dataset(ReferencedSOPInstanceUID="1.2")]
    made["ReferencedImageSequence"].is_undefined_length = True
    made.file_meta = FileMetaDataset()
    made.set_pixel_data(pixels, photometric, bits or 8 * pixels.itemsize)
    made.update(dataset(SpacingBetweenSlices=9, **tags))
    return made


def save(images):
    """Under names that run against the positions, in subfolders."""
    folder = Path(f"dicom{next(NUMBERS)}")
    (folder / "in").mkdir(parents=True)
    (folder / "README").write_text("stray")
    for number, made in enumerate(images):
        pydicom.dcmwrite(folder / f"in/{90 - number}", made, enforce_file_format=True)
    return folder


def stack(values=VALUES, heights=(0, 2, 4, 6), **tags):
    return [image(plane, height, **tags) for plane, height in zip(values, heights, strict=True)]
