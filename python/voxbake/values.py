"""What flows between steps, as NumPy sees it. Positions are LPS millimetres.

A `python` step's interpreter is sent this file too, so it may import nothing else of ours.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
# In mm. A matrix that came back through another library is still that of its grid.
SAME_GRID = 1e-4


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

    def has_grid_of(self, other: Volume) -> bool:
        is_alike = self.array.shape == other.array.shape
        return is_alike and np.allclose(self.affine, other.affine, 0, SAME_GRID)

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


class Series:
    """Volumes, and for each its tags: `{"time": [0, 2]}`. With `affine`, the frames are arrays."""

    def __init__(
        self,
        frames: Any,
        affine: ArrayLike | None = None,
        tags: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        self.frames: list[Volume] = [
            it if isinstance(it, Volume) else Volume(it, affine) for it in frames
        ]
        self.tags: dict[str, list[Any]] = {name: list(it) for name, it in (tags or {}).items()}
        if not self.frames or any(len(it) != len(self.frames) for it in self.tags.values()):
            raise ValueError("a series has one frame or more, and each tag a value for every frame")

    @functools.cached_property
    def array(self) -> NDArray[Any]:
        """By frame, slice, row and column. From here on, the frames are views of it."""
        if not all(it.has_grid_of(self.frames[0]) for it in self.frames):
            raise ValueError("the frames are on different grids; `resample` them, or use `.frames`")
        first = self.frames[0].array
        whole = np.empty(
            (len(self), *first.shape), np.result_type(*{it.array.dtype for it in self.frames})
        )
        for frame, place in zip(self.frames, whole):
            place[:], frame.array = frame.array, place
        return whole

    @property
    def affine(self) -> NDArray[np.float64]:
        return self.frames[0].affine

    @property
    def spacing(self) -> tuple[float, ...]:
        return self.frames[0].spacing

    @property
    def times(self) -> list[float] | None:
        """In seconds."""
        return self.tags.get("time")

    @property
    def names(self) -> list[str] | None:
        return self.tags.get("name")

    def like(self, array: Any, kind: str = "intensity") -> Series:
        """Other frames on the same grid. If they are as many, they keep the tags."""
        frames = [self.frames[0].like(frame, kind) for frame in array]
        return Series(frames, tags=self.tags if len(frames) == len(self) else None)

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, frame: int) -> Volume:
        return self.frames[frame]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.array, dtype) if copy else np.asarray(self.array, dtype)

    def __repr__(self) -> str:
        return f"<Series of {len(self)} frames, such as {self.frames[0]}>"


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
