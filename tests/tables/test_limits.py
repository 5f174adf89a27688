"""Past the limit on cells, every format is refused before it fills the memory."""

import sys
import zipfile

import pytest

from tests import processes
from tests.folders import write, xlsx
from wslap_deap.tables.cells import MOST_CELLS

pytestmark = pytest.mark.slow

ROWS, WIDTH = 2 * MOST_CELLS // 1000, 1000
CAPPED = """
import resource, sys
import wslap_deap as wd
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
try:
    wd.read_problem(sys.argv[1])
except wd.ProblemError as error:
    print(error)
"""


def assert_refused(folder):
    done = processes.run(sys.executable, "-c", CAPPED, folder)
    assert f"the limit is {MOST_CELLS:,} cells" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize("gap", [",", ";", "\t", "|", " ", "  ", "\n"])
def test_text(tmp_path, gap):
    assert_refused(write(tmp_path, latency=(gap.join(["12"] * WIDTH) + "\n") * ROWS))


def test_json(tmp_path):
    assert_refused(write(tmp_path, latency="[" + ",".join([f"[{','.join(['12'] * WIDTH)}]"] * ROWS) + "]"))


def test_a_workbook(tmp_path):
    small = write(tmp_path, latency=xlsx([[1]])) / "latency.csv"
    with zipfile.ZipFile(small) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    row = b"<row>" + b"<c><v>1</v></c>" * WIDTH + b"</row>"
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = parts[sheet].replace(b"</sheetData>", row * (ROWS // 2 + 1) + b"</sheetData>")
    with zipfile.ZipFile(small, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name, part in parts.items():
            target.writestr(name, part)
    assert_refused(tmp_path)
