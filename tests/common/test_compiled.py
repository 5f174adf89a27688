"""The compile cache, with real processes and files, on a package of kernels small enough to compile at once."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest
from filelock import FileLock

from tests import processes
from wslap_deap.common import kernel_cache

SOURCES = {
    "__init__": "",
    "constants": "SCALE = 10\nOFFSET = 0\nUNUSED = 1\n",
    "records": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    left: int\n    right: int\n",
    "leaf": """
from wslap_deap.common.compiled import compiled, inner
from tiny import constants
from tiny.constants import SCALE
@inner
def scaled(value):
    return SCALE * value + constants.OFFSET
""",
    "top": """
from wslap_deap.common.compiled import compiled
from tiny.leaf import scaled
@compiled
def total(pair):
    return scaled(pair.left) + pair.right
""",
}
PROGRAM = """
from wslap_deap.common.warming import before_compiling
from tiny import records, top
before_compiling(lambda: print("waits", end=" "))
{before}
print(top.total(records.Pair(left=1, right=2)), "loaded" if top.total.dispatcher.stats.cache_hits else "compiled")
"""
# Root may open any file, so it hands the run to an unprivileged user, once all that needs importing is imported.
AS_ANOTHER_USER = """
import filelock, numba, os
numba.njit(lambda: 0)()
if os.geteuid() == 0:
    os.setuid(65534)
"""
WITHOUT_LOCKS = """
import errno, fcntl
def refuse(*_):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = fcntl.lockf = refuse
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX owners and locks")


class Install:
    def __init__(self, root):
        self.root, self.cache = root, root / "tiny" / "__pycache__"
        self.cache.mkdir(parents=True)
        for name, source in SOURCES.items():
            (root / "tiny" / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        """As an installer may, this leaves the file's time as it was."""
        path = self.root / "tiny" / f"{name}.py"
        source, times = path.read_text(), path.stat()
        assert old in source
        path.write_text(source.replace(old, new))
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))

    def start(self, before="", **variables):
        paths = os.pathsep.join([str(self.root), str(processes.ROOT)])
        ours = {"PYTHONPATH": paths, "XDG_CACHE_HOME": str(self.root / "home"), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", "-c", PROGRAM.format(before=before)]
        return subprocess.Popen(command, env=os.environ | ours | variables, stdout=subprocess.PIPE, text=True)

    def run(self, before="", **variables):
        return self.start(before, **variables).communicate(timeout=300)[0].strip()


@pytest.fixture
def install():
    with tempfile.TemporaryDirectory() as folder:  # unlike tmp_path, another user can be let in
        Path(folder).chmod(0o777)
        yield Install(Path(folder))


@pytest.mark.slow
def test_an_upgrade_recompiles_what_it_reaches_and_nothing_else(install):
    assert install.run() == "waits 12 compiled"
    install.edit("constants", "UNUSED = 1", "UNUSED = 2")
    install.edit("leaf", "@inner", "# a comment\n@inner")
    assert install.run() == "12 loaded"
    for change, answer in [
        (("leaf", "value + constants", "value - constants"), 12),
        (("constants", "OFFSET = 0", "OFFSET = 5"), 7),
        (("records", "left: int\n    right: int", "right: int\n    left: int"), 7),
    ]:
        install.edit(*change)
        assert install.run() == f"waits {answer} compiled"
    assert len(list(install.cache.glob("*.total-*.nbc"))) == 2  # one for each order of the fields, and no older code


@pytest.mark.slow
def test_a_damaged_entry_is_compiled_again_and_mended(install):
    install.run()
    for damage in (lambda _: b"", lambda whole: whole[:-100], lambda whole: whole[:999] + bytes(64) + whole[1063:]):
        for path in install.cache.glob("*.nbc"):
            path.write_bytes(damage(path.read_bytes()))
        assert install.run() == "waits 12 compiled"
    assert install.run() == "12 loaded"


@pytest.mark.slow
@posix_only
def test_a_shared_install_is_read_and_what_it_lacks_is_kept_in_the_users_own_cache(install):
    install.run()
    for path in install.cache.glob("*.nbc"):
        path.with_suffix(".lock").touch()
        path.with_suffix(".lock").chmod(0)
    install.cache.chmod(0o555)
    assert install.run(AS_ANOTHER_USER) == "12 loaded"
    for path in install.cache.glob("*.nbc"):
        path.chmod(0)
    assert install.run(AS_ANOTHER_USER) == "waits 12 compiled"
    assert install.run(AS_ANOTHER_USER) == "12 loaded"


@pytest.mark.slow
@posix_only
def test_it_goes_on_without_locks_and_without_any_folder(install):
    assert install.run(WITHOUT_LOCKS) == "waits 12 compiled"
    assert install.run(WITHOUT_LOCKS) == "12 loaded"
    assert install.run(NUMBA_CACHE_DIR=str(install.root / "tiny" / "top.py")) == "waits 12 compiled"


@pytest.mark.slow
def test_of_processes_that_start_together_one_compiles_and_none_waits_for_ever(install):
    outputs = [process.communicate(timeout=300)[0] for process in [install.start(), install.start()]]
    assert sorted(output.split()[-2:] for output in outputs) == [["12", "compiled"], ["12", "loaded"]]
    (entry,) = install.cache.glob("*.total-*.nbc")
    entry.unlink()
    with FileLock(entry.with_suffix(".lock")):
        assert install.run("import wslap_deap.common.kernel_cache as c; c._PATIENCE = 0.1") == "waits 12 compiled"


def code_fingerprint(source="x * SCALE + TABLE[0]", scale=2, table=(1, 2), **flags):
    """Of a kernel that calls another, which is described by the arguments."""
    callee = numba.njit(**flags)(
        eval(f"lambda x: {source}", {"__name__": "a", "SCALE": scale, "TABLE": np.array(table)})
    )
    return kernel_cache.of_code(numba.njit(eval("lambda x: callee(x)", {"__name__": "b", "callee": callee})))


@pytest.mark.parametrize(
    "change",
    [{"source": "x * SCALE + TABLE[1]"}, {"scale": 3}, {"scale": 2.0}, {"table": (1, 3)}, {"fastmath": {"nnan"}}],
)
def test_a_fingerprint_follows_the_code_constants_and_flags_of_a_callee(change):
    assert code_fingerprint() == code_fingerprint() != code_fingerprint(**change)


def test_a_kernel_whose_constant_was_patched_never_gets_its_name_back():
    names = {"__name__": "a", "SCALE": 1}
    kernel = numba.njit(eval("lambda x: x * SCALE", names))
    seen = []
    for names["SCALE"] in (1, 2, 1):
        seen.append(kernel_cache.of_code(kernel))
    assert len(set(seen)) == 3


ANSWERS = """
import json, wslap_deap as wd
from tests.released.snapshots import problems
problem, application = problems()["ruled"], wd.generate_application(3, 4, 4)
fronts = [wd.solve(problem, name) for name in ("exact", "auto")]
for name in ("wspso", "nsga2", "nspso", "wspso-published", "nsga2-published", "nspso-published", "sdpso"):
    fronts += [wd.solve(problem, name, population=8, generations=4)]
fronts += [wd.solve(application, "nsga2", population=8, generations=4)]
for front in fronts:
    print(front.algorithm, front.objectives.astype("float32").tolist())
print(wd.best_plan(problem, budget=2500))
"""


@pytest.mark.slow
def test_plain_python_gives_the_answers_of_the_compiled_kernels():
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", ANSWERS]
    plain, fast = (
        processes.run(*command, cwd=processes.ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": flag}) for flag in "10"
    )
    assert (plain.returncode, plain.stderr) == (0, "")
    assert plain.stdout.splitlines() == fast.stdout.splitlines()
