"""The second process that shares the compiling."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

STEPS = """
import os, pathlib, time
from wslap_deap.common import warming

def first():
    if os.environ["MISSING"]:
        warming.announce()
        while not pathlib.Path("last").exists():
            time.sleep(0.01)

def last():
    if os.getpid() != int(os.environ["MAIN"]):
        pathlib.Path("draft").write_text(str(os.getpid()))
        os.rename("draft", "last")
        time.sleep(600)
"""
PROGRAM = """
import os, steps
from wslap_deap.common import warming

os.environ["MAIN"] = str(os.getpid())
warming.usable_threads = lambda: 2
warming.allow_second_process()
if not os.environ["MISSING"]:
    warming.subprocess.Popen = None
warming.warm(steps.first, steps.last)
warming.subprocess.Popen = None
warming.announce()  # a kernel that is missing later starts nothing
"""


def run(folder, missing):
    (folder / "steps.py").write_text(STEPS)
    environment = os.environ | {"MISSING": missing}
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=folder, env=environment, check=True, timeout=120)


def test_it_takes_the_steps_from_the_other_end_and_does_not_outlive_them(tmp_path):
    run(tmp_path, missing="yes")
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "last").read_text()), 0)


def test_none_starts_when_every_kernel_is_in_the_cache(tmp_path):
    run(tmp_path, missing="")
    assert not (tmp_path / "last").exists()
