"""Running a function on overlapping patches, with the windows and weights of MONAI's `sliding_window_inference`.

A `python` step's interpreter is sent this file too.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .values import Series, Volume

# The Gaussian's deviation as a share of the patch, and the least weight.
SIGMA = 0.125
LEAST_WEIGHT = 1e-3
Box = tuple[slice, ...]


class Unfit(Exception):
    """Its arguments are the message and a hint."""


class Axis:
    """Where patches start along one axis. Their ends cut it into spans, each of which has the same patches all over."""

    def __init__(self, length: int, size: int, overlap: float) -> None:
        self.length, self.size = length, size
        step = max(int(size * (1 - overlap)), 1)
        # A volume that is smaller than a patch lies in its middle.
        last = length - size if length >= size else -((size - length) // 2)
        self.starts = [*range(0, last, step), last]
        ends = {min(max(start + end, 0), length) for start in self.starts for end in (0, size)}
        self.spans = [slice(*pair) for pair in zip(sorted(ends), sorted(ends)[1:])]
        places = np.arange(size, dtype="f4") - np.float32((size - 1) / 2)
        self.weights = np.exp(places**2 / np.float32(-2 * (SIGMA * size) ** 2))

    def spans_in(self, start: int) -> list[slice]:
        return [it for it in self.spans if start <= it.start and it.stop <= start + self.size]

    def is_last_over(self, span: slice, start: int) -> bool:
        return not any(start < other <= span.start for other in self.starts)

    def carried(self) -> float:
        """The share of it that waits for later patches, if patches advance along it last."""
        overlaps = (self.size - (b - a) for a, b in zip(self.starts, self.starts[1:]))
        return max(overlaps, default=self.length) / self.length


class Blend:
    """One output. A block of it is summed only until its last patch, so the classes are never held whole."""

    def __init__(self, name: str, kind: str, shape: Sequence[int]) -> None:
        self.name, self.kind, self.shape = name, kind, tuple(shape)
        self.pending: dict[tuple[int, ...], tuple[NDArray[Any], NDArray[Any]]] = {}
        self.result: NDArray[Any] | None = None
        # Without an axis of classes, labels cannot be blended. The patch with the most weight gives them.
        self.are_chosen = False
        self.channels = 0

    def checked(self, value: Any, size: tuple[int, ...]) -> NDArray[Any]:
        """By channel, slice, row and column."""
        patch = np.asarray(value)
        shape = patch.shape
        if patch.dtype.kind not in "biuf":
            raise Unfit(
                f"the output `{self.name}` is no array of numbers", "return one for each patch"
            )
        if size[0] == 1 and shape[-3:] != size:
            patch = patch.reshape(*shape[:-2], 1, *shape[-2:])
        patch = patch[0] if patch.ndim == 5 and len(patch) == 1 else patch
        has_channels = patch.ndim == 4
        patch = patch if has_channels else patch[None]
        if patch.shape[1:] != size or len(patch) != (self.channels or len(patch)):
            raise Unfit(
                f"the output `{self.name}` has the shape {shape}, and the patch {size}",
                "return the patch's shape, after an axis for the channels that is the same each time",
            )
        if self.kind == "volume" and len(patch) > 1:
            raise Unfit(
                f"the output `{self.name}` has {len(patch)} channels, and a volume holds one",
                "declare it as `series` to keep them all, or as `labels` to keep the likeliest",
            )
        self.are_chosen = self.kind == "labels" and len(patch) == 1
        if self.are_chosen and patch.dtype.kind == "f" and (patch % 1 != 0).any():
            raise Unfit(
                f"the output `{self.name}` has one channel, so no class is likeliest",
                "return a channel for each class, or declare it as `volume` and threshold that",
            )
        if self.result is None:
            self.channels = len(patch)
            self.result = self.empty(patch)
        return patch

    def empty(self, patch: NDArray[Any]) -> NDArray[Any]:
        if self.kind != "labels":
            return np.zeros((len(patch), *self.shape), "f4")
        return np.zeros(
            (1, *self.shape), patch.dtype if self.are_chosen else np.min_scalar_type(len(patch) - 1)
        )

    def add(self, box: Box, values: NDArray[Any], weights: NDArray[Any], is_last: bool) -> None:
        assert self.result is not None
        key, out = tuple(it.start for it in box), self.result[(slice(None), *box)]
        if key not in self.pending:
            sums = np.zeros(0 if self.are_chosen else values.shape, "f4")
            self.pending[key] = sums, np.zeros_like(weights)
        sums, total = self.pending.pop(key) if is_last else self.pending[key]
        if self.are_chosen:
            np.copyto(out, values, "unsafe", weights > total)
            np.maximum(total, weights, out=total)
            return
        for channel, own in zip(sums, values):
            channel += own * weights
        total += weights
        if is_last and self.kind == "labels" and np.isnan(sums.max()):
            raise Unfit(
                f"the output `{self.name}` has NaN, so no class is likeliest", "check the function"
            )
        if is_last:
            out[:] = likeliest(sums) if self.kind == "labels" else sums / total


def likeliest(sums: NDArray[Any]) -> NDArray[Any]:
    """NumPy's own `argmax` would first copy all the channels."""
    best, labels = sums[0], np.zeros(sums.shape[1:], "u4")
    for label, own in enumerate(sums[1:], 1):
        np.copyto(labels, label, "unsafe", own > best)
        np.maximum(best, own, out=best)
    return labels


def cut(image: Volume | Series, start: Sequence[int], size: Sequence[int]) -> Volume | Series:
    """A copy, which the function may change. Beyond the borders it is 0."""
    if isinstance(image, Series):
        return Series([cut(frame, start, size) for frame in image.frames], tags=image.tags)
    inside = tuple(slice(max(at, 0), at + side) for at, side in zip(start, size))
    part = image.array[inside]
    padding = [
        (max(-at, 0), side - own - max(-at, 0)) for at, side, own in zip(start, size, part.shape)
    ]
    affine = image.affine.copy()
    affine[:3, 3] += affine[:3, :3] @ start[::-1]
    return Volume(np.pad(part, padding), affine, image.kind)


def images_in(inputs: Mapping[str, Any]) -> tuple[list[str], Volume]:
    """The inputs that are cut into patches, and a volume on their one grid."""
    names = [name for name, it in inputs.items() if isinstance(it, (Volume, Series))]
    if not names:
        raise Unfit(
            "`tile` needs an input that is a volume or a series", "give one, or remove `tile`"
        )
    frames = [
        (name, it) for name in names for it in getattr(inputs[name], "frames", [inputs[name]])
    ]
    for name, frame in frames:
        if not frame.has_grid_of(frames[0][1]):
            raise Unfit(
                f"`tile` cuts all images alike, and `{name}` is not on the grid of `{names[0]}`",
                "`resample` it with `like` set to that",
            )
    return names, frames[0][1]


def run_tiled(
    function: Callable[[Mapping[str, Any]], Mapping[str, Any]],
    inputs: Mapping[str, Any],
    outputs: Mapping[str, str],
    report: Callable[[int, int], None],
    size: Sequence[int],
    overlap: float,
) -> dict[str, Any]:
    """`size` is in columns, rows and slices, and `outputs` gives each one's type."""
    names, model = images_in(inputs)
    sides = (1 if model.is_two_dimensional else size[2], size[1], size[0])
    axes = [Axis(length, side, overlap) for length, side in zip(model.array.shape, sides)]
    weights = np.maximum(
        math.prod(np.ix_(*(axis.weights for axis in axes))), np.float32(LEAST_WEIGHT)
    )
    blends = [Blend(name, kind, model.array.shape) for name, kind in outputs.items()]
    order = sorted(range(3), key=lambda n: axes[n].carried())
    starts = sorted(
        itertools.product(*(it.starts for it in axes)), key=lambda it: [it[n] for n in order]
    )
    report(0, len(starts))
    for done, start in enumerate(starts, 1):
        results = function({**inputs, **{name: cut(inputs[name], start, sides) for name in names}})
        for blend in blends:
            patch = blend.checked(results[blend.name], sides)
            for box in itertools.product(*(it.spans_in(at) for it, at in zip(axes, start))):
                own = tuple(slice(it.start - at, it.stop - at) for it, at in zip(box, start))
                is_last = all(map(Axis.is_last_over, axes, box, start))
                blend.add(box, patch[(slice(None), *own)], weights[own], is_last)
        # The next call needs that memory.
        del results, patch
        report(done, len(starts))
    arrays = {blend.name: np.asarray(blend.result) for blend in blends}
    return {name: it if outputs[name] == "series" else it[0] for name, it in arrays.items()}
