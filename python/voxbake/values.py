"""What flows between steps, as NumPy sees it. Positions are LPS millimetres.

A `python` step's interpreter is sent this file too, so it may import nothing else of ours.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


class Volume:
    """Voxels by slice, row and column, and the matrix from (column, row, slice) to LPS."""

    def __init__(
        self, array: ArrayLike, affine: ArrayLike | None = None, kind: str = "intensity"
    ) -> None:
        voxels = np.asarray(array)
        if voxels.ndim not in (2, 3):
            raise ValueError(f"a volume has 2 or 3 axes, and this has the shape {voxels.shape}")
        self.is_two_dimensional: bool = voxels.ndim == 2
        self.array: NDArray[Any] = voxels[None] if voxels.ndim == 2 else voxels
        self.affine: NDArray[np.float64] = np.eye(4) if affine is None else np.array(affine, float)
        self.kind = kind

    @property
    def spacing(self) -> tuple[float, ...]:
        """Between columns, rows and slices, in mm."""
        return tuple(np.linalg.norm(self.affine[:3, :3], axis=0).tolist())

    def like(self, array: ArrayLike, kind: str = "intensity") -> Volume:
        """Other voxels on the same grid."""
        other = Volume(array, self.affine, kind)
        if other.array.shape != self.array.shape:
            raise ValueError(
                f"the array has the shape {np.shape(array)}, but the volume has "
                f"{self.array.shape}: slices, rows, columns"
            )
        other.is_two_dimensional = self.is_two_dimensional
        return other

    def to_sitk(self) -> Any:
        import SimpleITK as sitk

        image = sitk.GetImageFromArray(
            self.array.view("u1") if self.array.dtype == bool else self.array
        )
        image.SetSpacing(self.spacing)
        image.SetOrigin(self.affine[:3, 3].tolist())
        image.SetDirection((self.affine[:3, :3] / self.spacing).ravel().tolist())
        return image

    def to_nibabel(self) -> Any:
        import nibabel

        make: Any = nibabel.Nifti1Image
        voxels = self.array.view("u1") if self.array.dtype == bool else self.array
        image = make(voxels.T, LPS_TO_RAS @ self.affine, dtype=voxels.dtype)
        image.header.set_xyzt_units("mm")
        return image

    @staticmethod
    def from_image(image: Any) -> Volume | None:
        """From a SimpleITK or nibabel image. None for anything else."""
        if hasattr(image, "GetDirection"):
            import SimpleITK as sitk

            axes, affine = image.GetDimension(), np.eye(4)
            if axes > 3 or image.GetNumberOfComponentsPerPixel() > 1:
                raise ValueError("a volume has one number a voxel, and at most 3 axes")
            affine[:axes, :axes] = (
                np.reshape(image.GetDirection(), (axes, axes)) * image.GetSpacing()
            )
            affine[:axes, 3] = image.GetOrigin()
            return Volume(sitk.GetArrayFromImage(image), affine)
        if hasattr(image, "dataobj"):
            if image.affine is None:
                raise ValueError("the nibabel image has no affine")
            units = getattr(image.header, "get_xyzt_units", lambda: ["mm"])()
            affine = LPS_TO_RAS @ image.affine
            affine[:3] *= {"meter": 1e3, "micron": 1e-3}.get(units[0], 1.0)
            return Volume(np.asanyarray(image.dataobj).T, affine)
        return None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.array, dtype) if copy else np.asarray(self.array, dtype)

    def __repr__(self) -> str:
        size = "×".join(map(str, self.array.shape[::-1]))
        spacing = "×".join(f"{step:.4g}" for step in self.spacing)
        return f"<Volume of {self.kind}: {size} {self.array.dtype}, {spacing} mm>"


@dataclass(eq=False)
class Mesh:
    """`vertices` are n×3, `triangles` m×3 indices, and `colors` n×3 bytes."""

    vertices: NDArray[Any]
    triangles: NDArray[Any]
    colors: NDArray[Any] | None = None


@dataclass(eq=False)
class Points:
    """`positions` are n×3. There is a label for each or for none, and a number in each of `values`."""

    positions: NDArray[Any]
    labels: Sequence[str] = ()
    values: dict[str, NDArray[Any]] = field(default_factory=dict)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.positions, dtype)


@dataclass(eq=False)
class Transform:
    """A 4×4 matrix from the fixed space to the moving one, as in ITK."""

    matrix: NDArray[Any]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.matrix, dtype)


@dataclass(eq=False)
class Picture:
    """Rows, columns, and red, green and blue bytes."""

    array: NDArray[Any]


@dataclass
class Table:
    columns: list[str]
    rows: list[list[Any]]

    def __getitem__(self, name: str) -> Any:
        """A column, or in a table of names and values, the value of that name."""
        if name in self.columns:
            return [row[self.columns.index(name)] for row in self.rows]
        if {"name", "value"} <= set(self.columns) and name in self["name"]:
            return self["value"][self["name"].index(name)]
        raise KeyError(name)

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(self.rows, columns=self.columns)


@dataclass(eq=False)
class Opaque:
    """A value of another type, such as a sweep, which can only be passed on."""

    header: Any = field(repr=False)
    parts: list[Any] = field(repr=False)
