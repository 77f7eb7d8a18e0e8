"""The extra `torch`. It is installed in a folder of its own, which only these tests' programs see."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import CHECKOUT, QUICK, WHEELS, command, train_by_command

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


@pytest.fixture(scope="module")
def extra(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder, wheel = tmp_path_factory.mktemp("extra"), next(WHEELS.glob("hornmill_torch-*.whl"))
    install = ["install", "--quiet", "--no-deps", "--target", folder, wheel]
    subprocess.check_call([sys.executable, "-m", "pip", *install])
    return folder


@pytest.fixture(scope="module")
def few(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("data") / "few"
    command("generate", "--people=30", "--out", folder)
    return folder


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
    assert "Would install hornmill-torch" in plan.replace("_", "-")


def test_it_trains_the_command_lines_latentlogic(extra: Path, few: Path, tmp_path: Path) -> None:
    expected = train_by_command(few, tmp_path, LATENT)
    program = f"import hornmill; print(hornmill.train({str(few)!r}, config={LATENT!r}).digest)"
    assert run(program, extra).stdout.strip() == expected


def test_it_trains_r5(extra: Path) -> None:
    stories = CHECKOUT / "tests" / "fixtures" / "v2" / "stories"
    settings = {"method": "r5", "r5.attempts": 1, "r5.epochs": 2}
    program = (
        f"import hornmill; print(len(hornmill.train({str(stories)!r}, config={settings!r}).digest))"
    )
    assert run(program, extra).stdout.strip() == "32"


def test_a_model_that_answers_with_libtorch_leaves_its_threads_alone(
    extra: Path, few: Path, tmp_path: Path
) -> None:
    settings = {**QUICK, "rnnlogic.reranker.aggregator": "pna", "rnnlogic.reranker.strength": 1}
    train_by_command(few, tmp_path, settings)
    program = f"""
import hornmill, torch
from concurrent.futures import ThreadPoolExecutor
torch.set_num_threads(3)
assert hornmill.load({str(tmp_path)!r}).predict(relation="born_in", tail="Town_0")
# A new thread starts with the number that was set last.
with ThreadPoolExecutor(1) as fresh:
    print(fresh.submit(torch.get_num_threads).result(), torch.get_num_threads())
"""
    assert run(program, extra).stdout.split() == ["3", "3"]


def test_beside_another_pytorch_it_is_passed_over(extra: Path, tmp_path: Path) -> None:
    (tmp_path / "torch-2.1.0.dist-info").mkdir()
    (tmp_path / "torch-2.1.0.dist-info" / "METADATA").write_text("Name: torch\nVersion: 2.1.0\n")
    warning = run("import hornmill", extra, tmp_path).stderr
    assert "another PyTorch than 2.1.0" in warning and "pip install torch==" in warning
