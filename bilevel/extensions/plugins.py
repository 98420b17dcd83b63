"""Users' code that registers encodings and cuts, in a form that can travel to another process or machine."""

import hashlib
import importlib
import sys
import traceback
import types
from pathlib import Path

from bilevel.core.records import Record
from bilevel.errors import InputError
from bilevel.formats.files import read_bytes, read_text


class Plugin(Record):
    """A file travels as its `source`. A module has none, and must be installed wherever it is loaded."""

    name: str
    digest: str
    source: str | None = None

    def load(self) -> types.ModuleType:
        try:
            if self.source is None:
                return importlib.import_module(self.name)
            module = types.ModuleType(f"bilevel_plugin_{self.digest[:12]}")
            module.__file__ = self.name
            sys.modules[module.__name__] = module  # Dataclasses look their module up there.
            exec(compile(self.source, self.name, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            raise InputError(f"the plugin could not be loaded: {described(error)}", source=self.name) from error
        return module


def find_plugin(name: str, folder: Path) -> Plugin:
    """A `.py` file, relative to the folder, or else an importable module."""
    if name.lower().endswith(".py"):
        source = read_text(folder / name)
        return Plugin(name=str(folder / name), digest=hashlib.sha256(source.encode()).hexdigest(), source=source)
    module = Plugin(name=name, digest="").load()
    files = [path for place in getattr(module, "__path__", ()) for path in sorted(Path(place).rglob("*.py"))]
    files += [Path(module.__file__)] if getattr(module, "__file__", None) and module.__file__ else []
    return Plugin(name=name, digest=hashlib.sha256(b"".join(map(read_bytes, files))).hexdigest())


def described(error: BaseException) -> str:
    """An error in a user's code, with the line of that code where it arose."""
    frames = traceback.extract_tb(error.__traceback__)[1:2]
    place = "".join(
        f" ({frame.filename}, line {frame.lineno})" for frame in frames if "importlib" not in frame.filename
    )
    return f"{type(error).__name__}: {error}{place}"
