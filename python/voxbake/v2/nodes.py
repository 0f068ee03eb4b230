"""Every node of edition 2 as a function.

Each gives its main output, or the one named by `output`, or with `output="all"` a dict.
"""

from .. import _declarations

_functions = _declarations.functions(2, __name__)
globals().update(_functions)
__all__ = list(_functions)
