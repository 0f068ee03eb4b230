"""Is given on the command line, and reads the worker's source from its input, so that none need be installed."""

import json
import os
import sys
import types

text = b""
while not text.endswith(b"\n"):
    text += os.read(0, 1 << 16) or sys.exit(1)
sources = json.loads(text)
for name in ["usage", "reading", "serve"]:
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(sources.pop(name), f"<voxbake {name}>", "exec"), vars(module))  # noqa: S102 - our own source
# The user's modules may have these names.
del sys.modules["usage"], sys.modules["reading"], sys.modules["serve"]
os.write(1, b"\0")
module.main(sources)
