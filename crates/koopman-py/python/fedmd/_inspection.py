"""What a file holds."""

import json
import os
from typing import Any

from . import _native
from ._settings import listed
from ._spectrum import for_files

READING = (
    "dt",
    "columns",
    "time",
    "group",
    "weights",
    "rows",
    "transpose",
    "var",
    "dates",
    "decimal",
    "encoding",
    "missing",
)


class Inspection(dict[str, Any]):
    """What `koopman inspect --json` prints. It shows as the command's text."""

    text = ""

    def __repr__(self) -> str:
        return self.text.rstrip()


def inspect(path: str | os.PathLike[str], **options: Any) -> Inspection:
    """Tell what a file holds and how it would be read, without a fit.

    The options are those with which `spectrum` reads a file.
    """
    if unknown := [key for key in options if key not in READING]:
        raise TypeError(f"inspect() has no option {unknown[0]!r}; it takes {', '.join(READING)}")
    reading = dict.fromkeys(READING) | options | {"inputs": None, "uneven": True}
    reading |= {"columns": listed(reading["columns"]), "rows": reading["rows"] or slice(None)}
    document, text = _native.inspect(path, for_files(reading))
    found = Inspection(json.loads(document))
    found.text = text
    return found
