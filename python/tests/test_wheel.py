"""The wheel on its own: what it needs, what it holds, and the command that it installs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import hornmill
from conftest import QUICK, command

CHECKOUT = Path(__file__).resolve().parents[2]
COMMAND = Path(sys.executable).with_name("hornmill")

FROM_A_FRAME = """
import json, sys, hornmill, pandas
frame = pandas.read_csv(sys.argv[1], sep="\\t", names=["subject", "predicate", "object"])
print(hornmill.train(frame, config=json.loads(sys.argv[2])).digest)
assert "libmpi" not in open("/proc/self/maps").read() and "torch" not in sys.modules
"""


def test_with_an_empty_environment_a_frame_gives_the_command_lines_model(
    family: Path, tmp_path: Path
) -> None:
    facts, run = family / "train.txt", tmp_path / "run"
    command("train", "--data", facts, "--out", run, *(f"--set={k}={v}" for k, v in QUICK.items()))
    program = [sys.executable, "-c", FROM_A_FRAME, facts, json.dumps(QUICK)]
    digest = subprocess.check_output(program, env={}, cwd=tmp_path, text=True).strip()
    assert digest == json.loads((run / "results.json").read_text())["model_digest"]
    assert digest == hornmill.load(run).digest


def test_it_holds_no_path_of_the_build_machine() -> None:
    package = Path(hornmill.__file__).parent
    assert CHECKOUT not in package.parents
    native = next(package.glob("_native.abi3.so")).read_bytes()
    for folder in CHECKOUT, Path.home() / ".cargo", Path.home() / ".cache":
        assert bytes(folder) not in native


def test_its_command_reads_a_run_of_pythons(model: hornmill.Model) -> None:
    output = subprocess.check_output([COMMAND, "evaluate", model.path, "--json"], env={})
    assert json.loads(output)["mrr"] == model.evaluate().mrr


def test_under_mpirun_its_command_says_how_to_get_mpi(tmp_path: Path) -> None:
    mpirun = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "2"]
    mpirun += ["--mca", "oob_tcp_if_include", "lo"]
    train = [*mpirun, COMMAND, "train", "--out", tmp_path / "run"]
    job = subprocess.run(train, env=os.environ, capture_output=True, text=True, check=False)
    assert job.returncode == 2 and "launcher/setup" in job.stderr, job.stderr
    assert not (tmp_path / "run").exists()


def test_the_example_runs(tmp_path: Path) -> None:
    example = [sys.executable, CHECKOUT / "examples" / "first.py"]
    assert "<=" in subprocess.check_output(example, cwd=tmp_path, text=True)
