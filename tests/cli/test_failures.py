"""The command when disk, memory or the terminal's encoding let it down."""

import errno
import gzip
import os
import subprocess
import sys
from pathlib import Path

import pytest

import stochopt
from stochopt import InputError
from stochopt.multistage._policy import MOST_DECISIONS, MOST_LINES

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
COSTS = "--setup-cost 1 --unit-cost 1 --holding-cost 1 --service-level 1"
BRANCHES, DECISIONS = MOST_LINES + 10, MOST_DECISIONS + 2


def run(line, prelude="", stdout=subprocess.PIPE, **environment):
    script = f"from stochopt.cli import main\n{prelude}\nmain({line.split()!r})"
    return subprocess.run(
        [sys.executable, "-B", "-c", script],
        env=os.environ | environment,
        stdout=stdout,
        stderr=subprocess.PIPE,
        encoding="latin-1",
    )


@pytest.fixture
def policy(tmp_path, monkeypatch):
    """A problem whose policy has more branches and first decisions than are usually printed."""
    monkeypatch.chdir(tmp_path)
    columns = "".join(f" x{j} cost 1\n" for j in range(DECISIONS))
    bounds = "".join(f" LO b x{j} 1.2345678\n" for j in range(DECISIONS))
    Path("p.cor").write_text(
        f"NAME\nROWS\n N cost\n G a\n G b\nCOLUMNS\n{columns} y cost 1 a 1\n z cost 1 b 1\n"
        f"BOUNDS\n{bounds}ENDATA\n"
    )
    Path("p.tim").write_text("TIME\nPERIODS\n x0 cost one\n y a two\n z b three\nENDATA\n")
    outcomes = "".join(f" RHS b {k + 1} three {1 / BRANCHES}\n" for k in range(BRANCHES))
    Path("p.sto").write_text(f"STOCH\nINDEP\n{outcomes}ENDATA\n")
    return "solve p.cor --method extensive --quiet"


def assert_whole(out):
    assert f"x{DECISIONS - 1} = 1.2345678" in out
    assert out.count("z = ") == BRANCHES


@linux
@pytest.mark.parametrize(
    "flag", ["--output r.json", "--output r.csv", "--output r.xlsx", "--plot r.png"]
)
def test_a_result_that_does_not_fit_on_disk_is_printed_whole(policy, flag):
    old = Path(flag.split()[1])
    old.write_text("an earlier result")
    before = set(Path().iterdir())
    prelude = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))"
    if "plot" in flag:
        # Matplotlib may need to write its font cache first.
        prelude = f"import matplotlib.font_manager; {prelude}"
    done = run(f"{policy} {flag}", prelude)
    assert_whole(done.stdout)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {old}: cannot write it: File too large")
    assert done.stderr.count("\n") == 1
    assert (old.read_text(), set(Path().iterdir())) == ("an earlier result", before)


def test_a_folder_that_turns_read_only_costs_no_plan(policy, command, monkeypatch):
    assert "more branches" in command(f"{policy} --output saved.json")[1]
    opened = Path.open

    def refuse(path, mode="r", *more, **options):
        if mode.startswith("r"):
            return opened(path, mode, *more, **options)
        raise OSError(errno.EROFS, "Read-only file system")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", refuse)
        patch.setattr(Path, "unlink", lambda path, **_: refuse(path, "w"))
        code, out, err = command(f"{policy} --output r.json")
    assert_whole(out)
    assert (code, err) == (2, "error: r.json: cannot write it: Read-only file system\n")


@linux
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_standard_output_that_does_not_fit_is_one_error(policy, unbuffered):
    with open("out.txt", "w") as out:
        done = run(
            policy,
            "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (50, 50))",
            out,
            PYTHONUNBUFFERED=unbuffered,
        )
    assert (done.returncode, done.stderr) == (2, "error: cannot write the output: File too large\n")


@pytest.mark.parametrize("encoding", ["latin-1", "cp1252"])
def test_labels_beyond_the_encoding_are_escaped(encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("d.csv").write_text("März,四月\n10,20\n15,12\n", encoding="utf-8")
    done = run(f"plan d.csv {COSTS} --no-labels", PYTHONIOENCODING=encoding)
    assert (done.returncode, done.stderr) == (0, "")
    assert "März" in done.stdout
    assert r"\u56db\u6708" in done.stdout


@linux
@pytest.mark.parametrize("line", ["solve big.json.gz", f"plan big.csv.gz {COSTS}"])
def test_a_file_beyond_the_memory_limit_is_named(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(name := line.split()[1]).write_bytes(gzip.compress(b"1,2\n" * 2**20) * 100)
    done = run(
        line,
        "import psutil, resource; limit = psutil.Process().memory_info().vms + 10**8\n"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit))",
    )
    message = f"error: {name}: reading it needs more memory than this process may use\n"
    assert (done.returncode, done.stderr) == (2, message)


def exhausted(*arguments, **options):
    raise MemoryError


def test_writing_and_the_command_name_their_job(policy, command, monkeypatch):
    monkeypatch.setattr("stochopt.io._export.mps_lines", exhausted)
    with pytest.raises(InputError, match=r"a\.mps: writing it needs more memory"):
        stochopt.write(stochopt.read("p.cor"), "a.mps")
    monkeypatch.setattr("stochopt.solve", exhausted)
    code, _, err = command(policy)
    assert (code, err) == (2, "error: the command needs more memory than this process may use\n")


def test_a_workbook_beyond_memory_is_not_called_damaged(tmp_path, monkeypatch):
    import openpyxl

    openpyxl.Workbook().save(tmp_path / "d.xlsx")
    monkeypatch.setattr(openpyxl, "load_workbook", exhausted)
    with pytest.raises(InputError, match=r"d\.xlsx: reading it needs more memory"):
        stochopt.read_demand(tmp_path / "d.xlsx")
