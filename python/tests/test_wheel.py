"""The wheel on its own: what it needs, what it holds, and the command that it installs."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import hornmill
import nbclient
import nbformat
import pandas
import pytest
from conftest import CHECKOUT, QUICK, WHEELS, train_by_command

WHEEL = next(WHEELS.glob("hornmill-*.whl"))
# This wheel is built without optimisation, which makes the generator too slow.
BRIEF = {**QUICK, "rnnlogic.generator.proposals": 0, "rnnlogic.mining.effort": 0.05}

FROM_A_FRAME = """
import json, sys
sys.modules["hornmill_torch"] = None
import hornmill, pandas
frame = pandas.read_csv(sys.argv[1], sep="\\t", names=["subject", "predicate", "object"])
print(hornmill.train(frame, config=json.loads(sys.argv[2])).digest)
loaded = open("/proc/self/maps").read()
assert "libmpi" not in loaded and "libtorch" not in loaded and "torch" not in sys.modules
"""


@pytest.fixture(scope="module")
def bare(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The programs of an environment that has this wheel and no other package."""
    folder = tmp_path_factory.mktemp("bare")
    subprocess.check_call([sys.executable, "-m", "venv", "--without-pip", folder])
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin" / "python"]
    subprocess.check_call([*pip, "install", "--quiet", "--no-index", WHEEL])
    return folder / "bin"


def test_with_an_empty_environment_a_frame_gives_the_command_lines_model(
    few: Path, tmp_path: Path
) -> None:
    facts, run = few / "train.txt", tmp_path / "run"
    expected = train_by_command(facts, run, BRIEF)
    program = [sys.executable, "-c", FROM_A_FRAME, facts, json.dumps(BRIEF)]
    digest = subprocess.check_output(program, env={}, cwd=tmp_path, text=True).strip()
    assert digest == expected
    assert digest == hornmill.load(run).digest


def test_it_trains_with_no_other_package(bare: Path, few: Path, tmp_path: Path) -> None:
    program = f"import hornmill; print(hornmill.train({str(few)!r}, config={BRIEF!r}).digest)"
    digest = subprocess.check_output([bare / "python", "-c", program], text=True).strip()
    assert digest == train_by_command(few, tmp_path, BRIEF)


def test_it_is_small_and_pypi_would_take_it() -> None:
    assert "manylinux_2_28" in WHEEL.name and WHEEL.stat().st_size < 25_000_000
    subprocess.check_call([sys.executable, "-m", "twine", "check", "--strict", WHEEL])
    audit = [sys.executable, "-m", "auditwheel", "show", WHEEL]
    verdict = re.search(r'"manylinux_2_(\d+)_', subprocess.check_output(audit, text=True))
    assert verdict and int(verdict[1]) <= 28


def test_what_needs_libtorch_names_the_extra_at_the_start(
    bare: Path, few: Path, tmp_path: Path
) -> None:
    program = f"import hornmill; hornmill.train({str(few)!r}, 'run', {{'method': 'latentlogic'}})"
    python = [bare / "python", "-c", program]
    ended = subprocess.run(python, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert re.search(r"InputError: .*pip install 'hornmill\[torch\]'", ended.stderr), ended.stderr
    assert not (tmp_path / "run").exists()


def test_it_holds_no_path_of_the_build_machine() -> None:
    package = Path(hornmill.__file__).parent
    assert CHECKOUT not in package.parents
    native = next(package.glob("_native.abi3.so")).read_bytes()
    for folder in CHECKOUT, Path.home() / ".cargo", Path.home() / ".cache":
        assert bytes(folder) not in native


def test_its_command_reads_a_run_of_pythons(bare: Path, few: Path) -> None:
    model = hornmill.train(few, config=QUICK, progress=False)
    output = subprocess.check_output([bare / "hornmill", "evaluate", model.path, "--json"], env={})
    assert json.loads(output)["mrr"] == model.evaluate().mrr


def test_under_mpirun_its_command_says_how_to_get_mpi(bare: Path, tmp_path: Path) -> None:
    mpirun = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "2"]
    mpirun += ["--mca", "oob_tcp_if_include", "lo"]
    train = [*mpirun, bare / "hornmill", "train", "--out", tmp_path / "run"]
    job = subprocess.run(train, env=os.environ, capture_output=True, text=True, check=False)
    assert job.returncode == 2 and "launcher/setup" in job.stderr, job.stderr
    assert not (tmp_path / "run").exists()


def test_the_example_runs(tmp_path: Path) -> None:
    example = [sys.executable, CHECKOUT / "examples" / "first.py"]
    assert "<=" in subprocess.check_output(example, cwd=tmp_path, text=True)


def test_the_notebook_runs_and_finds_the_planted_error(tmp_path: Path) -> None:
    notebook = nbformat.read(CHECKOUT / "examples" / "review.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    reviewed = pandas.read_csv(tmp_path / "reviewed.csv")
    facts = set(reviewed.itertuples(index=False, name=None))
    assert ("item 7", "category", "kitchen") in facts
    assert ("item 7", "category", "garden") not in facts
