"""Writes the samples of `hdf5.rs` into the current folder. It needs SimpleITK and h5py."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import SimpleITK as sitk


def pack(name):
    """HDF5 pads its tables, so the files shrink to a tenth or less."""
    Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes(), mtime=0))
    Path(name).unlink()


# On 2x2x2 points 10 mm apart, the shift (x / 10, 2, 3).
ramp = np.reshape([[n % 2, 2.0, 3.0] for n in range(8)], (2, 2, 2, 3))
image = sitk.GetImageFromArray(ramp, isVector=True)
image.SetSpacing((10, 10, 10))
field = sitk.DisplacementFieldTransform(image)

# Part n takes x to 2 x + n, so any other order gives another result.
parts = [sitk.AffineTransform((2, 0, 0, 0, 1, 0, 0, 0, 1), (n, 0, 0)) for n in range(1, 11)]
sitk.WriteTransform(sitk.CompositeTransform([*parts, field]), "composite.h5")
print(sitk.ReadTransform("composite.h5").TransformPoint((5, 5, 5)))
pack("composite.h5")

# As older versions of ITK wrote a field: misspelled names, floats, and deflated chunks.
with h5py.File("old.h5", "w", libver="earliest") as file:
    group = file.create_group("TransformGroup/0")
    name = [b"DisplacementFieldTransform_float_3_3"]
    group.create_dataset("TransformType", data=name, dtype=h5py.string_dtype("ascii"))
    group["TranformFixedParameters"] = field.GetFixedParameters()
    group.create_dataset(
        "TranformParameters", data=ramp.ravel(), dtype="f4", chunks=(10,), compression="gzip"
    )
print(sitk.ReadTransform("old.h5").TransformPoint((5, 5, 5)))
pack("old.h5")
