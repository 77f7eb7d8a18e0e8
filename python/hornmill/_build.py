"""Chooses the native half: that of the extra `torch` if it is installed, and else our own."""

import importlib
import importlib.util
import warnings
from types import ModuleType
from typing import TYPE_CHECKING

from . import _native as _own


def _find_extra() -> ModuleType | None:
    if importlib.util.find_spec("hornmill_torch") is None:
        return None
    try:
        found = importlib.import_module("hornmill_torch._native").VERSION
        if found != _own.VERSION:
            raise ImportError(f"it is version {found}; run `pip install 'hornmill[torch]'`")
    except (ImportError, OSError) as cause:
        warnings.warn(f"hornmill goes without its extra `torch`: {cause}", stacklevel=1)
        return None
    return importlib.import_module("hornmill_torch")


def prepare_gpu() -> None:
    """To be called before training, which may use a GPU."""
    if _extra:
        _extra.load_gpu_half()


_extra = _find_extra()
if TYPE_CHECKING:
    from . import _native as native
else:
    native = _extra._native if _extra else _own

__all__ = ["native", "prepare_gpu"]
