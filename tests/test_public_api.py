"""Programs are written against public_api.txt. Add to it, and never take anything away.

`python -m tests.test_public_api` prints the current list.
"""

from pathlib import Path
from types import ModuleType

import typer

from gpufractal import cli
from scripts.reference import fields, members, public_names, signature


def surface():
    for name, item in public_names():
        if isinstance(item, ModuleType):
            continue
        yield name + signature(item)
        if isinstance(item, type):
            yield from (f"{name}.{field}" for field in fields(item))
            yield from (f"{name}.{key}{signature(value)}" for key, value in members(item))
    for name, command in typer.main.get_command(cli.app).commands.items():
        flags = (flag for option in command.params for flag in option.opts + option.secondary_opts)
        yield " ".join(["gpufractal", name, *flags])


def test_public_names_and_signatures_are_pinned():
    assert list(surface()) == Path(__file__).with_name("public_api.txt").read_text().splitlines()


if __name__ == "__main__":
    print("\n".join(surface()))
