"""A program written against a release keeps working: no public name or argument goes, or changes its place.

To record a new release, run this file: ``python tests/test_released_api.py``.
"""

import inspect
import json
from pathlib import Path

import mmo_core as mmo
from mmo_core import book
from mmo_core.book._site._api import result_classes

RECORD = Path(__file__).with_name("released_api.json")


def arguments(item):
    """Keyword-only ones are marked with a leading colon, and optional ones with a trailing equals sign."""
    if not inspect.isfunction(item):
        return []
    return [
        ":" * (p.kind >= p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty or "VAR" in p.kind.name)
        for p in inspect.signature(item).parameters.values()
    ]


def interface():
    found = {}
    for package in (mmo, book):
        public = {name: getattr(package, name) for name in package.__all__}
        results = {cls.__name__: cls for cls in result_classes(list(public.values()), package.__name__)}
        for name, item in (results | public).items():
            found[name] = arguments(item.__init__ if name in public and inspect.isclass(item) else item)
            if inspect.isclass(item) and not issubclass(item, Exception):
                members = {*dir(item), *getattr(item, "__dataclass_fields__", ())}
                found |= {f"{name}.{x}": arguments(getattr(item, x, None)) for x in members if x[0] != "_"}
    return found


def accepts(new, old):
    def places(listed):
        return [name.rstrip("=") for name in listed if name[0] != ":"]

    def names(listed, optional):
        return {name.strip(":=") for name in listed if name.endswith("=") == optional}

    in_place = places(new)[: len(places(old))] == places(old)
    kept = {name.strip(":=") for name in old} <= {name.strip(":=") for name in new}
    return in_place and kept and names(new, optional=False) <= names(old, optional=False)


def test_every_released_call_is_still_accepted():
    today, released = interface(), json.loads(RECORD.read_text())
    assert [
        name for name, old in released.items() if name not in today or not accepts(today[name], old)
    ] == []


def test_the_comparison_notices_a_break():
    old = ["model", "start=", ":rtol="]
    assert accepts(["model", "start=", "t_end=", ":rtol=", ":atol="], old)
    for new in (
        ["start=", "model", ":rtol="],
        ["model", "start="],
        ["model", "start", ":rtol="],
        [*old, ":box"],
    ):
        assert not accepts(new, old)


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(listed)}" for name, listed in sorted(interface().items()))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
