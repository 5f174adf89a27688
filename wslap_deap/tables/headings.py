"""What the words of a heading say about its column. Each string of words is a set, which has their plurals too."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from wslap_deap.common.names import name_key
from wslap_deap.tables.table import measure
from wslap_deap.tables.units import data_unit, read_unit, unit_in_heading

PLACES = "region city site country zone"
KEYS = {
    "service": "service app application api workload microservice",
    "user": "user client source src from origin customer",
    "location": "location destination dest dst to target server datacenter datacentre dc",
    "caller": "caller from source src client parent consumer",
    "callee": "callee to destination dest dst target server child dependency called",
}
KEYS |= {"source": f"{KEYS['user']} sender", "destination": f"{KEYS['location']} receiver"}
ANY_KEY = " ".join([PLACES, *KEYS.values()])

VALUES = {
    "latency": "latency latencies rtt ping delay ms value",
    "cost": "cost price pricing fee rent usd eur gbp value",
    "frequency": "frequency frequencies freq call request traffic count demand invocation rps qps hit visit value",
    "calls": "call request count trip fanout weight value",
}
VALUES |= {"links": f"link {VALUES['latency']}", "fee": VALUES["cost"], "usage": f"usage rate {VALUES['cost']}"}
VALUES |= {
    "carbon": "carbon emission",
    "capacity": "capacity",
    "payload": "payload",
    "transfer": f"transfer {VALUES['cost']}",
}
QUALIFIERS = (
    "avg average mean median p50 round trip time per in of a total unit number num copy "
    "hourly daily weekly monthly yearly annual second minute hour day week month year thousand million"
)
AMOUNTS = "user visitor session share weight volume load amount rate"  # a value only where nothing else can be
CALLS = "frequency frequencies call request invocation rps qps"  # what a frequency is, so no other count rivals it
AVERAGES = "avg average mean median p50"
EXTREMES = "min max minimum maximum best worst nearest"

TRAFFIC = (
    "visitor visit pageview hit click request call traffic uniques "
    "besucher besuche nutzer sitzungen aufrufe seitenaufrufe anfragen visiteur visite utilisateur vue requête "
    "visitante visita usuario usuário sesiones sessões visitatori utenti sessioni bezoeker gebruiker sessies "
    "посетители визиты просмотры пользователи сеансы 用户数 访客数 浏览量 访问次数 ユーザー セッション 表示回数"
)
# By what the table measures: words that name a quantity, and hardly ever a service.
METRICS = {
    "count": f"{TRAFFIC} count impression revenue sale bounce duration byte bandwidth gb mb tb error threat "
    "conversion ctr position latency cost spend amount volume population signup churn retention reach entrance exit "
    "lead action metric umsatz revenu ingreso receita",
    "money": "price cost fee rate usd eur gbp spot ondemand demand reserved commitment discount tax vat vcpu cpu core "
    "memory ram gb gib linux windows hourly daily monthly yearly annual hr mo preis kosten prix precio preço prezzo",
    "time": "latency rtt ping delay ms min max avg average mean median jitter mdev stddev std loss distance km "
    "p25 p50 p75 p90 p95 p99",
}
SERVICE_OR_METRIC = "user session event view transaction download install purchase"
# Metrics that may also be services: one among other names is taken for a service.
SELDOM_SERVICES = (
    "sale revenue error threat conversion position volume signup lead action metric core memory tax discount pricing"
)
RESOURCES = "cpu vcpu core memory ram disk storage gb gib mb tb bytes"
MACHINES = (  # `t3.small`, `n2-standard-4`, `Standard_B2s`, `cx22`
    r"(?:db\.|cache\.)?[a-z]+\d[a-z-]*\.(?:nano|micro|small|medium|\d*x?large|metal)|standard_[a-z]+\d.*|"
    r"[a-z]\d[a-z]?-(?:micro|small|medium|(?:standard|highmem|highcpu)-\d+)|(?:cx|cpx|cax|ccx)\d\d|.*\dvcpu.*"
)
SEGMENTS = (  # two or more from one line, and no other name, split a whole by something other than its services
    "nano micro small medium large xlarge xs s m l xl xxl",
    "desktop mobile tablet smartphone tv other",
    "chrome safari firefox edge opera other",
    "direct organic referral social paid email other",
    "mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday",
)
MODIFIERS = (
    "unique new active returning engaged engagement page key cached uncached cache failed successful data transfer "
    "transferred served net gross list retail on upfront no all yr 1yr 3yr 1y 3y min max sum and pay as you go "
    "nb cnt uniq distinct approx estimated sampled screen bot human repeat first converted ga"
)

CODES = "id code iso iso2 iso3 zip postcode asn rank nr unnamed"
COORDINATES = "lat latitude lon long lng longitude"
RATES = "rate ratio share percent percentage pct ctr"
MOMENTS = "timestamp date datetime ts epoch updated created"
PERIODS = "time year month week day hour"
SAMPLE_SIZES = (
    "pings count n sample packet sent received rcvd snt lost loss probe attempt measurement seq ttl hop byte size"
)

ASIDES = "note remark comment description provider vendor team owner continent date"
# A column so headed tells rows about one thing apart, as in a price list or a daily report. It holds no services.
VARIANTS = (
    "instance type sku size tier plan machine vm flavor flavour family os operating term offer tenancy model class "
    "device browser platform channel medium campaign language status method protocol environment env metric "
    f"statistic percentile isp network quarter state province {MOMENTS} {PERIODS}"
)
_NONE = (
    "n/a|na|n.a.|n/d|#n/a|#na|#nv|<na>|nan|-nan|null|(null)|\\n|none|nil|-|--|---|\u2013|\u2014|\u2212|"
    "not available|not offered|unavailable|unreachable|no data"
)
NONE = frozenset(_NONE.split("|"))  # what people and programs write for an empty cell
_UNLOCATED = (
    "unknown|not set|none|null|n/a|other|others|unspecified|undefined|unassigned|unresolved|blank|empty|not available|"
    "not provided|no data|unknown country|unknown region|unknown location|unknown city|other countries|all others|"
    "rest of world|rest of the world|anonymous proxy|satellite provider|tor|t1|a1|a2|o1|xx|zz|-|--|?|??|"
    "unbekannt|nicht festgelegt|sonstige|inconnu|non défini|autres|desconocido|otros"
)
UNLOCATED = frozenset(_UNLOCATED.split("|"))

_ONE_WAY = re.compile(r"(?<![a-z])((one|1)[-_ ]?way|owd)(?![a-z])", re.IGNORECASE)
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"(19|20)\d\d([-/.]?[01]?\d([-/.]?\d\d?)?([ t]\d\d?:.*)?|[ -]?[qw]\d+)?|\d\d?[-/.]\d\d?[-/.]\d{{2,4}}( .*)?|"
    rf"(\d\d?[ -])?(({_MONTHS})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?|q[1-4]|week ?\d+)([ ,'-]+\d+)*|"
    r"\d\d?:\d\d(:\d\d)?"
)


def says(heading: str, words: str) -> bool:
    return not _set_of(words).isdisjoint(_words(heading))


def says_only(heading: str, words: str, beside: str = "") -> bool:
    """Whether it has one of the words, and no others but numbers, those `beside`, and any in brackets."""
    found = _words_outside_brackets(heading) or _words(heading)
    known = _set_of(f"{words} {beside}")
    return not _set_of(words).isdisjoint(found) and all(word in known or word.isdigit() for word in found)


def is_country(heading: str) -> bool:
    return says_only(heading.rpartition(".")[2], "country", "code name id iso")


def key_axis(heading: str, axes: Sequence[str]) -> str | None:
    """The axis that a heading names."""
    for axis in axes:
        if says(heading, KEYS[axis]):
            return axis
    return axes[-1] if says(heading, PLACES) and "caller" not in axes else None


def is_only_key(heading: str) -> bool:
    """`source` and `region_id` head names; `server 1` and `api-gateway` are names."""
    return says_only(heading, ANY_KEY, "id name code no number") and not re.search(r"\d", heading)


def is_value(heading: str, kind: str, only_column: bool = False) -> bool:
    """`Monthly price (USD)` is; `setup fee`, `jitter_ms` and a service called `request-router` are not."""
    words = [word for word in _words_outside_brackets(heading) if not read_unit(word, kind)]
    if kind == "transfer":
        words = [word for word in words if not data_unit(word)]
    known = _set_of(f"{VALUES[kind]} {QUALIFIERS} {AMOUNTS if only_column else ''}")
    return all(word in known for word in words) and (says(heading, VALUES[kind]) or (only_column and bool(words)))


def names_the_value(heading: str, kind: str) -> bool:
    """Whether a list's heading leaves no doubt that its column is the table's value, as `RTT p50 (ms)` does."""
    if measure(kind) == "time" and says_only(heading, SAMPLE_SIZES):
        return False
    words = _ONE_WAY.sub("", re.sub(r"\b\d+\b", "", heading))
    if measure(kind) == "count":
        return is_value(words, kind, only_column=True) or (kind == "frequency" and says(heading, TRAFFIC))
    return is_value(words, kind, only_column=True) or (
        bool(unit_in_heading(heading, kind)) and not is_metric(re.sub(r"[(\[].*", "", words), kind)
    )


def says_one_way(text: str) -> bool:
    return bool(_ONE_WAY.search(text)) and not says(text, "rtt round roundtrip")


def is_metric(heading: str, kind: str) -> bool:
    """Whether it names something measured, such as `Active users` or `per_hour`, and so no service or place."""
    metrics = METRICS.get(measure(kind), "")
    beside = f"{QUALIFIERS} {MODIFIERS} {SERVICE_OR_METRIC}"
    is_phrase = sum(not word.isdigit() for word in _words(heading)) > 1  # `user 2` is a name
    is_qualified = is_phrase and says_only(heading, SERVICE_OR_METRIC, beside)
    is_unit = bool(unit_in_heading(heading, kind)) and says_only(heading, QUALIFIERS)
    return says_only(heading, metrics, beside) or is_qualified or is_unit or is_value(heading, kind)


def is_code(heading: str) -> bool:
    beside = f"{ANY_KEY} {QUALIFIERS} alpha numeric ping probe measurement"
    return heading in ("#", "№") or says_only(heading, CODES, beside)


def is_rate(heading: str) -> bool:
    """`Bounce rate` and `% of total` are; a service called `exchange-rate` is not."""
    words = _words(heading)
    is_phrase = " " in heading and bool(words) and words[-1] in _set_of(RATES)
    beside = f"{METRICS['count']} {SERVICE_OR_METRIC} {MODIFIERS} of total"
    return "%" in heading or is_phrase or says_only(heading, RATES, beside)


def is_surely_metric(heading: str, kind: str) -> bool:
    """`Visitors` is; `sales` and `users` may be services."""
    return is_metric(heading, kind) and not _may_be_either(heading)


def are_mostly_metrics(names: Sequence[str], kind: str) -> bool:
    """Two in three; but of prices all, since words such as `sales` and `downloads` measure traffic, not money."""
    metrics = sum(is_metric(name, kind) or is_rate(name) or _may_be_either(name) for name in names)
    return metrics == len(names) if measure(kind) == "money" else 3 * metrics >= 2 * len(names)


def are_variants(names: Sequence[str]) -> bool:
    """Whether several names are dates, machines or kinds of visitor, which split a whole as services would."""
    keys = set(map(name_key, names))
    return (
        2 * sum(map(is_date, names)) > len(names)
        or all(re.fullmatch(MACHINES, key) for key in keys)
        or any(keys <= set(segments.split()) for segments in SEGMENTS)
    )


def _may_be_either(heading: str) -> bool:
    return len(_words(heading)) == 1 and says(heading, f"{SERVICE_OR_METRIC} {SELDOM_SERVICES}")


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(name_key(text)))


def is_aside(heading: str) -> bool:
    return says(heading, ASIDES)


def is_total(name: str, kind: str) -> bool:
    ignored = _set_of(f"grand {VALUES[kind]}")
    return [word for word in _words(name) if word not in ignored] in (["total"], ["totals"], ["average"])


def is_unlocated(name: str) -> bool:
    """Whether this is what web analytics call the traffic that they could not place."""
    return name_key(name).strip("()[]<>") in UNLOCATED


@lru_cache(maxsize=4096)
def _words(heading: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def _words_outside_brackets(heading: str) -> tuple[str, ...]:
    return _words(re.sub(r"[(\[].*[)\]]", "", heading))


@lru_cache(maxsize=256)
def _set_of(words: str) -> frozenset[str]:
    """With their plurals."""
    return frozenset(word + ending for word in words.split() for ending in ("", "s"))
