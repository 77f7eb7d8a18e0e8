"""hornmill's native half, built with libtorch. `import hornmill` finds it.

Importing `torch` takes seconds and loads all of CUDA, so only the CPU's library is loaded here.
"""

import ctypes
import importlib.metadata
import importlib.util
from pathlib import Path

# Where Linux, WSL and ROCm show that a GPU's driver is there.
DRIVERS = ("/proc/driver/nvidia", "/dev/dxg", "/dev/kfd")


def load_gpu_half() -> None:
    """Import `torch` if there may be a GPU.

    libtorch looks for CUDA once. If hornmill had used it before `torch` was imported, the host's
    PyTorch would never see the GPU.
    """
    if any(Path(driver).exists() for driver in DRIVERS):
        importlib.import_module("torch")


def _load_cpu_half() -> None:
    requirements = importlib.metadata.requires("hornmill-torch") or []
    wanted = next(it for it in requirements if it.startswith("torch=="))
    remedy = f"install it with `pip install {wanted}`"
    torch = importlib.util.find_spec("torch")
    if torch is None or torch.origin is None:
        raise ImportError(f"it needs PyTorch for its libtorch; {remedy}")
    found = importlib.metadata.version("torch")
    if f"torch=={found.partition('+')[0]}" != wanted:
        raise ImportError(f"it was built for another PyTorch than {found}; {remedy}")
    ctypes.CDLL(str(Path(torch.origin).parent / "lib" / "libtorch_cpu.so"))


_load_cpu_half()
