"""The extra `torch`."""

import os
import re
import subprocess
import sys
from pathlib import Path

import hornmill
from conftest import CHECKOUT, QUICK, WHEELS, train_by_command

LATENT = {
    **QUICK,
    "method": "latentlogic",
    "latentlogic.reasoning": "forward_chaining",
    "latentlogic.proposer.walks": 2000,
    "latentlogic.proposer.steps": 5,
    "latentlogic.proposer.samples": 2,
    "latentlogic.proposer.beta_min": 0,
    "latentlogic.proposer.beta_max": 0,
    "latentlogic.rules": 5,
}


def run(program: str, *path: Path) -> subprocess.CompletedProcess[str]:
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, path))}
    ended = subprocess.run(
        [sys.executable, "-c", program],
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert ended.returncode == 0, ended.stderr
    return ended


def test_pip_finds_it_by_the_name_that_messages_give() -> None:
    install = ["install", "--dry-run", "--no-index", "--find-links", WHEELS, "hornmill[torch]"]
    plan = subprocess.check_output([sys.executable, "-m", "pip", *install], text=True)
    assert re.search(r"satisfied: hornmill.torch==.*from hornmill\[torch\]", plan), plan


def test_it_trains_the_command_lines_latentlogic(few: Path, tmp_path: Path) -> None:
    assert hornmill.train(few, config=LATENT).digest == train_by_command(few, tmp_path, LATENT)


def test_it_trains_r5() -> None:
    stories = CHECKOUT / "tests" / "fixtures" / "v2" / "stories"
    settings = {"method": "r5", "r5.attempts": 1, "r5.epochs": 2}
    assert len(hornmill.train(stories, config=settings).digest) == 32


def test_a_model_that_trains_and_answers_with_libtorch_leaves_its_threads_alone(few: Path) -> None:
    settings = {**QUICK, "rnnlogic.reranker.aggregator": "pna", "rnnlogic.reranker.strength": 1}
    program = f"""
import hornmill, torch
from concurrent.futures import ThreadPoolExecutor

def print_threads():
    # A new thread starts with the number that was set last.
    with ThreadPoolExecutor(1) as fresh:
        print(fresh.submit(torch.get_num_threads).result(), torch.get_num_threads())

torch.set_num_threads(3)
model = hornmill.train({str(few)!r}, config={settings!r})
print_threads()
assert model.predict(relation="born_in", tail="Town_0")
print_threads()
"""
    assert run(program).stdout.split() == ["3"] * 4


def test_beside_another_pytorch_it_is_passed_over(tmp_path: Path) -> None:
    (tmp_path / "torch-2.1.0.dist-info").mkdir()
    (tmp_path / "torch-2.1.0.dist-info" / "METADATA").write_text("Name: torch\nVersion: 2.1.0\n")
    warning = run("import hornmill", tmp_path).stderr
    assert "another PyTorch than 2.1.0" in warning and "pip install torch==" in warning
