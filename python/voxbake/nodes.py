"""Every node as a function. Each gives its main output, or the one named by `output`, or with `output="all"` a dict."""

from . import _declarations

globals().update({node["name"]: _declarations.function(node) for node in _declarations.NODES})
__all__ = [node["name"] for node in _declarations.NODES]
