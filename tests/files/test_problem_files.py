import json

import numpy as np
import openpyxl
import pytest

import wslap_deap as wd
from wslap_deap.tables import cells

CLEAN = {
    "latency": "user,NA,São Paulo,001\nOslo,12.5,200,1200.25\nLima,80,40,7\n",
    "cost": "service,NA,São Paulo,001\nweb,1500,20.5,30\ndb,40,50,60\n",
    "frequency": "service,Oslo,Lima\nweb,1000,2\ndb,3,4\n",
}
NESTED = {"Oslo": {"NA": 12.5, "São Paulo": 200, "001": 1200.25}, "Lima": {"NA": 80, "São Paulo": 40, "001": 7}}
PAIRS = [(user, location, ms) for user, row in NESTED.items() for location, ms in row.items()]
LISTED = "".join(f"{user},{location},{ms}\n" for user, location, ms in PAIRS)


@pytest.fixture
def read(tmp_path):
    def write_and_read(options=None, **files):
        for name, content in (CLEAN | files).items():
            path = tmp_path / ("rules.toml" if name == "rules" else f"{name}.csv")
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return wd.read_problem(tmp_path, **options or {})

    return write_and_read


def assert_clean(problem):
    assert (problem.services, problem.locations) == (("web", "db"), ("NA", "São Paulo", "001"))
    assert problem.users == ("Oslo", "Lima")
    assert problem.latency.tolist() == [[12.5, 80], [200, 40], [1200.25, 7]]
    assert problem.cost.tolist() == [[1500, 20.5, 30], [40, 50, 60]]
    assert problem.frequency.tolist() == [[1000, 2], [3, 4]]


SAVINGS = {
    "as it is": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16 and tabs": lambda t: t.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda t: t.encode("utf-16-be"),
    "Windows": lambda t: t.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "sep line": lambda t: "sep=|\n" + t.replace(",", "|"),
    "title": lambda t: "Exported 1 March 2026\n\n" + t,
    "title with a comma": lambda t: "Our figures, final,,\n" + t,
    "empty rows": lambda t: t.replace("\n", "\n,,\n\n"),
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "indented": lambda t: "".join(f",{line}\n" for line in t.splitlines()),
    "spaces": lambda t: t.replace(",", " ,\u00a0 "),
    "footnote": lambda t: t + "\nSource: our own measurements\n",
    "comments": lambda t: "# made by hand, in a hurry\n" + t,
    "transposed": lambda t: "\n".join(map(",".join, zip(*(r.split(",") for r in t.splitlines()), strict=True))),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_gives_the_same_problem(read, saving):
    assert_clean(read(**{name: SAVINGS[saving](content) for name, content in CLEAN.items()}))


@pytest.mark.parametrize(
    "files",
    [
        {"latency": "user,location,latency\n" + LISTED},
        {"latency": "From,To,RTT (ms)\n" + LISTED + "Oslo,NA,12.50\n"},
        {"latency": LISTED},
        {"latency": "source,destination,ms\n" + "".join(f"{b},{a},{ms}\n" for a, b, ms in PAIRS)},
        {"latency": json.dumps(NESTED)},
        {"latency": json.dumps({"date": "today", "data": NESTED})},
        {"latency": json.dumps([{"latency": ms, "user": a, "location": b} for a, b, ms in PAIRS])},
        {"latency": 'user,NA,São Paulo,001,Unused\nOslo,12.5 ms,200ms,"1,200.25 ms",1\nLima,80,40,7,1\nMars,1,1,1,1\n'},
        {"cost": 'service,001,SÃO  PAULO,na\nweb,$30,$20.50,"$1,500"\ndb,60 USD,50,40\n'},
        {"cost": "service;NA;São Paulo;001\nweb;1.500,00 €;20,50 €;30 €\ndb;40 €;50 €;60 €\n"},
        {"cost": "001,São Paulo,NA,service,Notes\n30,20.5,1500,web,new\n60,50,40,db,\n"},
        {"frequency": "service,Oslo,Lima,Total\nDB,3,4,7\nWeb,1 000,2,1002\nTotal,1003,6,1009\n"},
        {"frequency": "frequency,user,service\n1e3,Oslo,web\n2,Lima,web\n3,Oslo,db\n4,Lima,db\n"},
        {"frequency": "service;Oslo;Lima\nweb;1.000;2\ndb;3;4\n", "cost": SAVINGS["decimal commas"](CLEAN["cost"])},
        {"frequency": "1000,2\n3,4\n", "options": {"rows": {"frequency": "service"}}},
        {
            "latency": json.dumps(
                {
                    "columns": ["NA", "São Paulo", "001"],
                    "index": ["Oslo", "Lima"],
                    "data": [[12.5, 200, 1200.25], [80, 40, 7]],
                }
            )
        },
        {"latency": "from,to,median\n" + LISTED},
        {"latency": CLEAN["latency"].replace("\n", "\n,ms,ms,ms\n", 1)},
        {"frequency": "Traffic report,March,draft\n" + CLEAN["frequency"] + "\nSource: our logs, 2026\n"},
        {"frequency": "Service traffic, calls per day\n" + CLEAN["frequency"] + "# cache,5,6\n"},
        {"frequency": "endpoint,city,requests,errors\nweb,Oslo,1000,0\nweb,Lima,2,0\ndb,Oslo,3,1\ndb,Lima,4,0\n"},
        {"cost": "1500,40\n20.5,50\n30,60\n"},
    ],
)
def test_every_layout_gives_the_same_problem(read, files):
    assert_clean(read(**files))


def test_one_workbook_may_hold_all_three_tables(tmp_path):
    book = openpyxl.Workbook()
    for name, content in CLEAN.items():
        header, *rows = (line.split(",") for line in content.splitlines())
        page = book.create_sheet(name.title())
        for row in (["A title"], [], header, *([row[0], *map(float, row[1:])] for row in rows)):
            page.append(row)
    book["Cost"]["D3"], book["Cost"]["D3"].number_format = 1, "000"
    book["Cost"]["B4"].number_format = '"$"#,##0'
    book.save(path := tmp_path / "all.xlsx")
    problem = wd.read_problem(tmp_path, latency=path, cost=path, frequency=path)
    assert_clean(problem)
    assert problem.cost_unit == "$"
    book["Cost"]["C5"] = "=B5+10"
    book.save(path)
    with pytest.raises(wd.ProblemError, match=r"row 5, column 3: '=B5\+10' is not a number"):
        wd.read_problem(tmp_path, latency=path, cost=path, frequency=path)


def test_lists_with_one_key_repeat(read):
    problem = read(cost="location,cost\n001,5\nNA,6\n", frequency="service,user,frequency\na,Oslo,1\nb,Lima,2\n")
    assert (problem.locations, problem.cost.tolist()) == (("NA", "001"), [[6, 5], [6, 5]])
    problem = read(cost="App,Monthly price\nweb,5\ndb,6\n", frequency="user,frequency\nLima,9\n")
    assert (problem.cost.tolist(), problem.frequency.tolist()) == ([[5] * 3, [6] * 3], [[9], [9]])


def test_extra_columns_do_not_become_services(read):
    problem = read(cost="region,vcpu,price\nNA,4,100\n001,8,200\n", frequency="city,visitors\nLima,9\n")
    assert problem.cost.tolist() == [[100, 200]]
    problem = read(cost="region,web,db\nNA,1,700\n", frequency="city,visitors\nLima,9\n")
    assert "these were read as the services: 'web', 'db'" in problem.notes[0]


def test_rules_may_name_a_location_that_has_no_price(read):
    cost = "location,cost\nNA,1\n"
    assert read(cost=cost, rules='[all]\nforbidden = ["001"]\n').locations == ("NA",)
    with pytest.raises(wd.ProblemError, match="no price for it"):
        read(cost=cost, rules='[all]\nrequired = ["001"]\n')


def test_empty_cells_have_a_meaning_and_one_note_each(read):
    problem = read(
        latency=",A,B,C\nA,,5,-1\nB,6,,\nC,1,2,3\n", cost="service,A,B,C\nweb,1,,1\n", frequency=",A,B,C\nweb,1,1,\n"
    )
    assert problem.latency.T.tolist() == [[0, 5, np.inf], [6, 0, np.inf], [1, 2, 3]]
    assert (problem.cost.tolist(), problem.frequency.tolist()) == ([[1, np.inf, 1]], [[1, 1, 0]])
    assert len(problem.notes) == 4


def test_bare_matrices_are_turned_by_their_shapes(read):
    tables = {"cost": np.arange(6).reshape(2, 3), "frequency": np.arange(8).reshape(2, 4), "latency": np.ones((3, 4))}
    problem = read(**{name: "\n".join(",".join(map(str, row)) for row in table.T) for name, table in tables.items()})
    for name, table in tables.items():
        assert getattr(problem, name).tolist() == table.tolist()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"latency": CLEAN["latency"].replace("80,40", "80 ms,4 s")}, "latency.csv, row 3, column 3: mixed units"),
        ({"latency": CLEAN["latency"].replace("40", "0.04 s")}, "mixed units"),
        ({"cost": CLEAN["cost"].replace("40,50", "$40,€50")}, "mixed units"),
        ({"cost": "service,location,cost,currency\nweb,NA,1,USD\ndb,NA,2,EUR\n"}, "mixed units"),
        ({"frequency": "service;Oslo;Lima\nweb;1.000;2\ndb;3;4\n"}, "'1.000' is ambiguous.*--decimal"),
        ({"cost": "service;NA\nweb;1,5\ndb;2.5\n"}, "does not fit the file's decimal mark"),
        ({"frequency": "1000,2\n3,4\n"}, "orientation is ambiguous.*--rows frequency=service"),
        ({"cost": "1,2,3,4,5\n"}, "do not fit together"),
        (
            {"cost": CLEAN["cost"].replace("São", "Sxo")},
            "row 1, column 3: location 'Sxo Paulo'.*nearest is 'São Paulo'",
        ),
        ({"latency": "user,location,latency\n" + LISTED.replace("Lima,NA", "Limaa,NA")}, "'Limaa'.*nearest is 'Lima'"),
        ({"latency": LISTED.replace("12.5", "slow")}, "row 1, column 3: 'slow' is not a number"),
        ({"latency": json.dumps(NESTED).replace("12.5", '"slow"')}, "at Oslo > NA: 'slow' is not a number"),
        ({"latency": json.dumps(NESTED).replace('"NA": 80', '"NA": 80, "NA": 81')}, "duplicate latency"),
        ({"cost": CLEAN["cost"].replace("1500", "1,500")}, "row 2: has more cells"),
        ({"cost": CLEAN["cost"][:-4]}, "row 3: has 3 cells"),
        ({"cost": "service,NA,001\nweb,$200,$300/month\ndb,$1/hour,$4/month\n"}, "mixed units"),
        ({"cost": "service,price,unit\nweb,$0.1,hour\ndb,$300,month\n"}, "mixed units"),
        ({"cost": "service,NA\nweb,950 €\ndb,1.200 €\n"}, "'1.200 €' is ambiguous"),
        ({"latency": "source,destination,avg,jitter_ms\nOslo,NA,1,2\n"}, "could each be the latency"),
        ({"latency": '{"users": ["a"], "locations": ["b"], "latency": [[1]]}'}, "cannot tell how the arrays"),
        ({"cost": "service,price,period,currency\nweb,1,hour,USD\ndb,300,month,USD\n"}, "mixed units"),
        ({"frequency": "Oslo,1.2kk\nLima,900\n"}, "'1.2kk' is not a number"),
        ({"cost": ""}, "cost.csv: is empty"),
        ({"cost": b"\x89PNG\r\n\x1a\n\0\0\0" + b"x" * 99}, "not a text file"),
        ({"cost": b"PK\x03\x04 broken"}, "not a readable xlsx"),
        ({"rules": "[all]\nmin_copy = 2\n"}, r"rules.toml, \[all\]: unknown key 'min_copy'"),
        ({"rules": "[service.web]\n"}, "the nearest is 'services'"),
        ({"rules": "[all\n"}, "rules.toml: not valid TOML.*line 1"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, files, message):
    with pytest.raises(wd.ProblemError, match=message):
        read(**files)


def test_all_faults_are_reported_at_once(read):
    with pytest.raises(wd.ProblemError) as error:
        read(
            latency=CLEAN["latency"].replace("200,", "slow,", 1).replace("40", "-4"),
            cost=CLEAN["cost"] + "WEB,1500,21,30\n",
            frequency=CLEAN["frequency"].replace("Lima", "Lime"),
        )
    for fault in (
        "latency.csv, row 2, column 3: 'slow' is not a number",
        "latency.csv, row 3, column 3: '-4' is negative",
        "cost.csv, row 4, column 3: duplicate cost for 'web' and 'São Paulo': 21 here, but 20.5 at row 2, column 3",
        "frequency.csv, row 1, column 3: user 'Lime' is not in latency.csv; the nearest is 'Lima'",
    ):
        assert fault in str(error.value)


def test_the_users_answers_settle_a_doubt(read):
    assert_clean(read({"decimal": "comma"}, frequency="service;Oslo;Lima\nweb;1.000;2\ndb;3;4\n"))
    russian = {
        name: content.replace("Oslo", "Омск").replace("ã", "a").encode("cp1251") for name, content in CLEAN.items()
    }
    assert read({"encoding": "cp1251"}, **russian).users[0] == "Омск"


def test_oversized_input_is_refused_unread(read, tmp_path):
    with pytest.raises(wd.ProblemError, match=r"too large.*cells"):
        read(latency=b"," * (cells.MOST_CELLS + 1))
    with (tmp_path / "latency.csv").open("wb") as file:
        file.truncate(cells.MOST_BYTES + 1)
    with pytest.raises(wd.ProblemError, match=r"too large.*MB"):
        wd.read_problem(tmp_path)


@pytest.mark.parametrize(
    ("name", "locations", "user", "location", "latency"),
    [
        ("azure-rtt-p50.csv", 54, "Australia Central 2", "Australia Central", 7),
        ("aws-rtt.csv", 21, "Africa (Cape Town) af-south-1", "Asia Pacific (Hong Kong) ap-east-1", 302.56),
    ],
)
def test_real_cloud_tables_load_untouched(read, data, name, locations, user, location, latency):
    options = {"latency": data / "cloud" / name}
    problem = read(options, cost="service,cost\nweb,10\n", frequency=f"user,frequency\n{user},1\n")
    assert len(problem.locations) == locations
    assert problem.latency[problem.locations.index(location), 0] == latency
