"""Generated folders, read by this code and by release 1.1.0, which comes from the repository's history."""

import json
import os
import random
import subprocess
import sys

import pytest

from tests import processes
from tests.processes import ROOT

RELEASE = "499c9be"
READ_ALL = """
import json, pathlib, sys
import wslap_deap as wd
found = {}
for folder in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        p = wd.read_problem(folder)
    except wd.ProblemError:
        continue
    tables = [None if table is None else table.tolist() for table in (p.cost, p.frequency, p.latency, p.calls, p.links)]
    found[folder.name] = [[p.services, p.locations, p.users, p.cost_unit, p.latency_unit, tables], p.notes + p.warnings]
print(json.dumps(found))
"""
HEADINGS = {
    "latency": (
        ["user", "source", "from", "client"],
        ["location", "to", "region"],
        ["latency", "rtt (ms)", "avg", "Zeit"],
    ),
    "cost": (["service", "app", "Dienst"], ["location", "region", "site"], ["cost", "price ($/month)", "Preis"]),
    "frequency": (["service", "app", "Dienst"], ["user", "country", "Land"], ["frequency", "visits", "Besuche"]),
    "calls": (["caller", "from", "parent"], ["callee", "to", "child"], ["calls", "count", "timeout", "callCount"]),
    "links": (["source", "from"], ["destination", "to"], ["rtt", "latency (ms)", "one-way"]),
}


def table(rng, kind, rows, columns):
    """As a list or a matrix, either way round, with any of the things that people add."""
    row_key, column_key, value = map(rng.choice, HEADINGS[kind])
    cells = {
        (row, column): rng.choice([rng.randint(1, 90), round(rng.uniform(1, 90), 1)])
        for row in rows
        for column in columns
    }
    if rng.random() < 0.5:
        extra = rng.choice([{}, {}, {"id": 7}, {"date": "2026-03-01"}, {"note": "checked"}, {"count": 5}])
        lines = [
            [row_key, column_key, value, *extra],
            *([*pair, cell, *extra.values()] for pair, cell in cells.items()),
        ]
    else:
        lines = [[rng.choice([row_key, ""]), *columns], *([row, *(cells[row, c] for c in columns)] for row in rows)]
        if rng.random() < 0.3:
            lines = list(map(list, zip(*lines, strict=True)))
    form = rng.choice([",", ",", ";", "\t", "json", "markdown"])
    if form == "json":
        return json.dumps([dict(zip(lines[0], line, strict=True)) for line in lines[1:]])
    if form == "markdown":
        lines.insert(1, ["---"] * len(lines[0]))
        return "## Figures\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    text = "".join(form.join(map(str, line)) + "\n" for line in lines)
    return rng.choice(["", "", "My figures\n\n", "# from May\n"]) + text + rng.choice(["", "", "\nSource: our team\n"])


def write_folder(folder, rng):
    users = rng.choice([["Ida", "Jon", "Kim"], ["France", "Japan"], ["US", "DE", "NA"], ["101", "102"]])
    locations = rng.choice([["west", "east"], ["eu-west-1", "us-east-2", "sa-east-1"], ["Paris", "Tokyo"]])
    services = rng.choice([["web"], ["web", "db"], ["search", "users", "billing"]])
    axes = {"latency": (users, locations), "cost": (services, locations), "frequency": (services, users)}
    if len(services) > 1 and rng.random() < 0.5:
        axes |= {"calls": (services[:1], services[1:]), "links": (locations, locations)}
    folder.mkdir(parents=True)
    for kind, (rows, columns) in axes.items():
        (folder / f"{kind}.csv").write_text(table(rng, kind, rows, columns))


def readings(code, folders):
    done = processes.run(sys.executable, "-c", READ_ALL, folders, cwd=code, env=os.environ | {"PYTHONPATH": str(code)})
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_no_answer_changes_without_a_word(tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE, "wslap_deap"], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip(f"needs a clone with the commit {RELEASE}")
    subprocess.run(["tar", "-x", "-C", tmp_path], input=archive.stdout, check=True)
    for seed in range(int(os.environ.get("WSLAP_EXAMPLES", "400"))):
        write_folder(tmp_path / "folders" / str(seed), random.Random(seed))
    old, new = (readings(code, tmp_path / "folders") for code in (tmp_path, ROOT))
    assert len(old) > 100
    assert old.keys() <= new.keys()
    changed = [name for name in old if new[name][0] != old[name][0]]
    for name in changed:
        fresh = " ".join(set(new[name][1]) - set(old[name][1]))
        assert "one way" in fresh, name
    assert changed, "one-way links were read as round trips"
