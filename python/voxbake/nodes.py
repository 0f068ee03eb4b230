"""Every node of edition 1 as a function. `voxbake.v2.nodes` has the newest names and defaults."""

from . import _declarations

_functions = _declarations.functions(1, __name__)
globals().update(_functions)
__all__ = list(_functions)
