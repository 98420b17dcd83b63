"""Road networks in GraphML."""

import io
import warnings
from pathlib import Path
from typing import Any

from bilevel.errors import InputError
from bilevel.formats.files import read_bytes


def read_graph(path: Path) -> Any:
    """The networkx graph in a file, to stand for a problem's links."""
    import networkx

    content = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped attributes, which do no harm here
            return networkx.read_graphml(io.BytesIO(content), force_multigraph=True)
    except (networkx.NetworkXError, SyntaxError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"cannot be read as GraphML ({error}); export it again", source=str(path)) from None
