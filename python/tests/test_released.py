"""Programs written against a release keep working."""

import json
from pathlib import Path

from released import public_names


def test_every_name_and_signature_of_0_2_0_is_still_there():
    released = json.loads(Path(__file__).with_name("names-0.2.0.json").read_text())
    today = public_names()
    assert len(released) > 180 and set(released) <= set(today)
    for name, then in released.items():
        now = today[name] or []
        assert [own for own in now if own in (then or [])] == (then or []), name
        by_position = [own for own in then or [] if own[1].startswith("POSITIONAL")]
        assert now[: len(by_position)] == by_position, name
        assert all(own[2] for own in now if own not in (then or [])), name
