"""Finds the data that packages install, without running any of their code."""

from importlib.util import find_spec
from pathlib import Path

import pima_data
from pima_core.errors import InputError

OWN_DATA = Path(pima_data.__file__).parent


def packaged_file(package: str, inside: str, refusal: str) -> Path:
    """A file under a top-level package. `refusal` says how to install it."""
    spec = find_spec(package)
    for root in (spec.submodule_search_locations if spec else None) or ():
        if (path := Path(root, inside)).is_file():
            return path
    raise InputError(refusal)
