"""maturin as a build back end, after finding the libtorch to link against.

`LIBTORCH` names one. Without it, PyTorch is installed for the build.
"""

import importlib.util
import os
import tomllib
from pathlib import Path
from typing import Any

import maturin

build_sdist = maturin.build_sdist
get_requires_for_build_sdist = maturin.get_requires_for_build_sdist
prepare_metadata_for_build_wheel = maturin.prepare_metadata_for_build_wheel


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    requirements = list(maturin.get_requires_for_build_wheel(config_settings))
    if "LIBTORCH" not in os.environ:
        requirements += tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]
    return requirements


def build_wheel(
    wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None
) -> str:
    torch = importlib.util.find_spec("torch")
    if torch and torch.origin:
        os.environ.setdefault("LIBTORCH", str(Path(torch.origin).parent))
    return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))
