"""Training as a guest in somebody's process."""

import logging
import os
import signal
import threading
from pathlib import Path

import hornmill
import pytest
import torch
from conftest import QUICK


class CtrlC(logging.Handler):
    """Sends this process SIGINT once the paths are mined."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage().startswith("Mined"):
            os.kill(os.getpid(), signal.SIGINT)


def caught_signals() -> str:
    return next(it for it in Path("/proc/self/status").read_text().splitlines() if "SigCgt" in it)


def test_ctrl_c_checkpoints_and_the_same_call_resumes(
    family: Path, model: hornmill.Model, tmp_path: Path, caplog: pytest.LogCaptureFixture
) -> None:
    caplog.set_level(logging.INFO, "hornmill")
    logger, handler = logging.getLogger("hornmill"), CtrlC()
    logger.addHandler(handler)
    # A shell starts a background job with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            # Wherever the signal lands, there is then a checkpoint and not just a journal.
            hornmill.train(family, tmp_path, {**QUICK, "checkpoint.every_seconds": 0}, threads=1)
    finally:
        logger.removeHandler(handler)
    assert not (tmp_path / "results.json").exists()
    assert hornmill.train(family, tmp_path, QUICK).digest == model.digest
    assert any(message.startswith("Resuming from") for message in caplog.messages)


def test_other_threads_run_and_the_host_is_left_as_it_was(family: Path) -> None:
    torch.set_num_threads(3)
    settings = caught_signals(), torch.get_num_threads(), torch.get_num_interop_threads()
    done, ticks = threading.Event(), []

    def tick() -> None:
        while not done.wait(0.001):
            ticks.append(None)

    ticker = threading.Thread(target=tick)
    ticker.start()
    hornmill.train(family, config=QUICK, progress=False).missing()
    done.set()
    ticker.join()
    assert len(ticks) > 50
    assert settings == (caught_signals(), torch.get_num_threads(), torch.get_num_interop_threads())
