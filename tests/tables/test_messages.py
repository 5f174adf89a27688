"""One cause gives one short message, and a hint only where it is plausible."""

import pytest

from tests.folders import TABLES, read, refusal
from wslap_deap.common.names import nearest


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"latency": TABLES["latency"] + "".join(f"u{n},slow,{n}\nv{n},1,2\n" for n in range(50))}, "'slow'"),
        ({"latency": "".join(f"{n},site {n % 3},{n + 10},1.5\n" for n in range(50))}, "latency.value=#"),
        ({"frequency": TABLES["frequency"] + "".join(f"guest {n},1\n" for n in range(50))}, "50 users are not in"),
        ({"cost": TABLES["cost"] + "".join(f"west,{n}\n" for n in range(50))}, "--repeats cost="),
        ({"cost": "service,west,east\n" + "".join(f"s{n},1,200,3\n" for n in range(50))}, "is not quoted"),
    ],
)
def test_many_faults_with_one_cause_are_told_once(tmp_path, tables, cause):
    message = refusal(tmp_path, **tables)
    assert message.count(cause) == 1
    assert len(message.splitlines()) <= 4


@pytest.mark.parametrize(
    ("name", "known", "hint"),
    [
        ("Frankfrut", "Frankfurt", True),
        ("wbe", "web", True),
        ("eu-west", "eu-west-1", True),
        ("north", "south", False),
        ("Oman", "Romania", False),
        ("Revenue", "Geneva", False),
    ],
)
def test_a_hint_is_plausible(name, known, hint):
    assert nearest(name, [known]) == (known if hint else None)


def test_a_quoted_number_in_the_rules_is_read(tmp_path):
    quoted = read(tmp_path, rules='[all]\nmin_copies = "2"\nmax_latency = { Ida = "12.5" }\n')
    plain = read(tmp_path, rules="[all]\nmin_copies = 2\nmax_latency = { Ida = 12.5 }\n")
    assert repr(quoted.rules) == repr(plain.rules)
    assert "not 'two'" in refusal(tmp_path, rules='[all]\nmin_copies = "two"\n')
