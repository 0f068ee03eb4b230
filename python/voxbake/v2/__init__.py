"""voxbake with the nodes of edition 2: `import voxbake.v2 as voxbake`."""

from .. import (
    Error,
    Mesh,
    Opaque,
    Picture,
    Points,
    Series,
    Study,
    Table,
    Transform,
    Volume,
    __version__,
    read,
    run,
    write,
)
from . import nodes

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
    "__version__",
    "nodes",
    "read",
    "run",
    "write",
]
