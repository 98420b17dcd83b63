"""The instances that ship with the package."""

from pathlib import Path

from bilevel.core.records import suggest
from bilevel.errors import InputError


def examples() -> dict[str, Path]:
    """Each shipped file by its name without the suffix."""
    package = Path(__file__).parent
    # A checkout keeps them beside the package, and a wheel inside it.
    folder = package / "instances" if (package / "instances").is_dir() else package.parent / "instances"
    return {path.stem: path for path in sorted(folder.rglob("*")) if path.suffix in (".json", ".xlsx", ".mps")}


def example(name: str) -> Path:
    """The path of a shipped instance, such as `paper-model5`."""
    shipped = examples()
    if name not in shipped:
        raise InputError(f"no such file, and no shipped example of that name; {suggest(name, shipped)}", source=name)
    return shipped[name]
