"""Runs 3D medical imaging studies from YAML recipes, and calls their nodes on NumPy's arrays."""

from . import nodes
from ._files import read, write
from ._native import VERSION, Error
from ._study import Study, run
from .values import Mesh, Opaque, Picture, Points, Series, Table, Transform, Volume

__version__ = VERSION
__all__ = [
    "Error",
    "Mesh",
    "Opaque",
    "Picture",
    "Points",
    "Series",
    "Study",
    "Table",
    "Transform",
    "Volume",
    "nodes",
    "read",
    "run",
    "write",
]
