"""The tests run on both wheels as installed, in the environment of `launcher/test-python`."""

import json
import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

import hornmill
import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
WHEELS = Path(os.environ["HORNMILL_WHEELS"])
QUICK = {
    "rnnlogic.rounds": 2,
    "rnnlogic.generator.pretraining_steps": 8,
    "rnnlogic.generator.m_steps": 3,
    "rnnlogic.mining.proposals": 30,
    "rnnlogic.generator.proposals": 10,
    "rnnlogic.predictor.steps": 15,
    "rnnlogic.predictor.weight_decay": 10,
    "rnnlogic.reranker.folds": 1,
}


def command(*arguments: object) -> str:
    """The output of the checkout's own binary, which has MPI and is no part of the wheel."""
    return subprocess.check_output([os.environ["HORNMILL_BIN"], *map(str, arguments)], text=True)


def train_by_command(data: Path, run: Path, settings: Mapping[str, object]) -> str:
    """Trains with the checkout's own binary, and returns the model's digest."""
    command("train", "--data", data, "--out", run, *(f"--set={k}={v}" for k, v in settings.items()))
    return str(json.loads((run / "results.json").read_text())["model_digest"])


def read(file: Path) -> list[tuple[str, ...]]:
    return [tuple(line.split("\t")) for line in file.read_text().splitlines()]


@pytest.fixture(scope="session")
def family(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("data") / "family"
    command("generate", "--people=200", "--out", folder)
    return folder


@pytest.fixture(scope="session")
def few(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("data") / "few"
    command("generate", "--people=20", "--out", folder)
    return folder


@pytest.fixture(scope="session")
def model(family: Path) -> hornmill.Model:
    return hornmill.train(family, config=QUICK, progress=False)
