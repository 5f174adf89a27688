"""Units, in one spelling each: `ms`, `$`, `$/month`, `/day`, `kB`, `$/GB`; `$/1000000` is per million calls."""

import re
import unicodedata
from functools import lru_cache

from wslap_deap.tables.table import measure

_CODES = (
    "USD|EUR|GBP|JPY|CNY|RMB|INR|AUD|CAD|CHF|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|BRL|MXN|ARS|CLP|COP|"
    "ZAR|NGN|KRW|SGD|HKD|TWD|THB|IDR|MYR|PHP|VND|AED|SAR|ILS|TRY|RUB|UAH"
)
CURRENCY = rf"(?:[A-Z]{{0,2}}[$€£¥₹₩₽₺₪฿₫₱₦₴]|{_CODES}|usd|eur|gbp|kr\.?|zł|Kč|Fr\.?|Rs\.?|RM|Rp|Ft|円|元)"
_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}
_TIMES = {
    "ms": r"ms|msecs?|millis(econds?)?|мс|毫秒|ミリ秒",
    "s": r"s|secs?|seconds?|秒",
    "µs": r"[uµμ]s|[uµμ]secs?|microseconds?",
    "ns": r"ns|nanoseconds?",
}
SECONDS = {"ms": 1e-3, "s": 1.0, "µs": 1e-6, "ns": 1e-9}
HOURS = {"s": 1 / 3600, "minute": 1 / 60, "hour": 1, "day": 24, "week": 168, "month": 730, "quarter": 2190}
HOURS["year"] = 12 * HOURS["month"]
KILOBYTES = {"B": 1e-3, "kB": 1.0, "MB": 1e3, "GB": 1e6, "TB": 1e9}
KILOBYTES |= {f"{prefix}iB": 1024**power / 1000 for power, prefix in enumerate("KMGT", start=1)}
_PERIODS = {
    "s": "s sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours hourly",
    "day": "d day days daily",
    "week": "wk week weeks weekly",
    "month": "mo mon mth month months monthly",
    "quarter": "quarter quarterly",
    "year": "y yr year years yearly annum annual annually",
}
_PERIOD_OF = {form: period for period, forms in _PERIODS.items() for form in forms.split()}
_RATES = {"rps": "/s", "qps": "/s", "rpm": "/minute"}
_MULTIPLES = {"hundred": 100, "k": 10**3, "thousand": 10**3, "m": 10**6, "mn": 10**6, "mio": 10**6, "million": 10**6}
_MULTIPLES |= {"mil": 10**6, "b": 10**9, "bn": 10**9, "billion": 10**9}
_CALLS = r"(?:api )?(?:calls?|reqs?|requests?|invocations?|quer(?:y|ies)|hits?|ops|operations?|executions?)"
_COUNT = re.compile(rf"(?:(\d+e\d|10\^\d|\d+(?:[,. ]\d{{3}})*) ?)?(?:({'|'.join(_MULTIPLES)})s?\b ?)?({_CALLS})?")
_BRACKETED = r"[(\[]([^)\]]+)[)\]]"
_LIKE_DATA = r"(?i)[kmgt]i?b(ps)?|\w*(bit|byte)s?"
_MASS = r"(?i)(k?g|t)? ?(co[2₂](?:[- ]?eq?)?)?"
_PER = r"\s*(?:/|\b[Pp]er\b)\s*"


@lru_cache(maxsize=256)
def read_unit(text: str, kind: str) -> str | None:
    """None if the text is no unit of a `kind` table."""
    text = text.strip()
    if not text:
        return ""
    if measure(kind) == "time":
        return next((unit for unit, forms in _TIMES.items() if re.fullmatch(forms, text, re.IGNORECASE)), None)
    if measure(kind) == "rate":
        text = text.lower()
    if measure(kind) == "data":
        return data_unit(re.sub(f"{_PER}{_CALLS}$", "", text))
    amount, *divisors = re.split(_PER, re.sub(r"(?<=[^\s/])\s*(?=(?:hour|month|year)ly$)", "/", text))
    if measure(kind) == "money" and re.fullmatch(f"{CURRENCY}?", amount):
        unit = _SIGNS.get(amount.upper(), amount)
    elif measure(kind) == "mass" and (mass := re.fullmatch(_MASS, amount)):
        unit = (mass[1] or "").lower()
    elif measure(kind) in ("count", "rate") and re.fullmatch(f"%|{'|'.join(_RATES)}|{_CALLS}|", amount):
        unit = "%" if amount == "%" else _RATES.get(amount, "")
    else:
        return None
    if not divisors:
        return unit
    per = _divisor(divisors[0], kind) if len(divisors) == 1 else None
    return per and f"{unit}/{per}"


def data_unit(text: str) -> str | None:
    """In any letter case, but for that of bits: `gb` is typed for GB, and `Gb` is an eighth of it."""
    if re.fullmatch(r"([KMGT]i?)?b", text):
        return None
    key = re.sub(r"^bytes?$", "b", text.lower())
    return next((unit for unit in KILOBYTES if unit.lower() == key), None)


def unknown_unit(heading: str, kind: str) -> str:
    """What a heading gives as a unit, in brackets or not, if that is no unit of a `kind` table."""
    heading = unicodedata.normalize("NFKC", heading)
    for text in re.findall(_BRACKETED, heading):
        is_multiple = measure(kind) != "data" and multiple_in_heading(text) != 1
        if read_unit(text, kind) in (None, "%") and not is_multiple:
            return str(text)
    amount, *divisors = re.split(_PER, re.sub(_BRACKETED, "", heading).replace("_", " ").strip())
    if measure(kind) == "data":
        unknown = [word for word in _data_words(amount) if re.fullmatch(_LIKE_DATA, word) and not data_unit(word)]
        unknown += [f"per {text}" for text in divisors if not re.fullmatch(_CALLS, text.lower())]
        return next(iter(unknown), "")
    if kind == "capacity" and not unit_in_heading(heading, kind):
        return next((f"per {text}" for text in divisors if text[:1].isdigit()), "")
    return ""


def _data_words(heading: str) -> list[str]:
    """`payloadMB` has two, and `MiB` one."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))


def unit_in_heading(heading: str, kind: str) -> str:
    """The unit in `latency (ms)`, `latency_ms`, `price [EUR/month]`, `usd_per_hour` or `daily calls`, if any."""
    heading = unicodedata.normalize("NFKC", heading)
    bracketed = re.findall(_BRACKETED, heading)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_()\[\]]", " ", heading)
    if measure(kind) == "time":
        words = [word for word in re.split(r"[\s,/]+", spaced.strip()) if word]
        # A lone letter, or the "US" of "East US", is a unit only in brackets or in a name such as `rtt_s`.
        words = [w for n, w in enumerate(words) if w.lower() not in ("s", "us", "ns") or (n and w.islower())]
        return next(filter(None, (read_unit(text, kind) for text in (*bracketed, *words))), "")
    if measure(kind) == "data":
        return next(filter(None, (read_unit(text, kind) for text in (*bracketed, *_data_words(heading)))), "")
    stated = next(filter(None, (read_unit(text, kind) for text in bracketed)), "")
    amount, _, per = stated.partition("/")
    if not amount and measure(kind) == "money" and (sign := re.search(rf"(?<!\w)k?({CURRENCY})(?![^\W0])", spaced)):
        amount = _SIGNS.get(sign[1].upper(), sign[1])
    per = per or (_data_divisor_in(heading) if kind == "transfer" else _divisor_in(spaced, kind))
    return f"{amount}/{per}" if per else amount


def without_unit(name: str, kind: str) -> tuple[str, str]:
    """`Paris (ms)` or `Paris_ms` as the name and its unit; any other name as it is, with no unit."""
    if not name[:200].endswith((")", "]", "\uff09", "ms", "USD", "EUR", "usd", "eur")):  # the pattern is slow to fail
        return name, ""
    found = re.fullmatch(r"(.+?)(?:[(\[\uff08]([^()\[\]]+)[)\]\uff09]|[ _](ms|USD|EUR|usd|eur))", name[:200])
    text = (found[2] or found[3]) if found else ""
    is_a_place = measure(kind) == "time" and text.isupper()  # as in "East (US)" and "Jackson (MS)"
    unit = None if is_a_place else read_unit(text, kind)
    return (found[1].strip(), unit) if found and unit and found[1].strip() else (name, "")


def multiple_in_heading(heading: str) -> float:
    """1000 for `calls (thousands)` or `k$/month`, and 0.01 for `price (cents)`."""
    before = re.split(_PER, heading.replace("_", " "))[0].lower()
    if re.search(r"\bcents?\b|¢", before):
        return 0.01
    if re.search(r"(?<![\d,.])(?:x ?1,?)?000s?\b", before):
        return 1000
    found = re.search(r"\b(thousand|million|billion|mio|mn|bn|k|m)s?(?:\b|(?=usd|eur))", before)
    return _MULTIPLES[found[1]] if found else 1


def _divisor(text: str, kind: str) -> str | None:
    """A period; for usage, a count of calls; for transfer, an amount of data; or any other word, as it is."""
    if kind == "transfer" and (unit := data_unit(text)):
        return unit
    text = text.lower().rstrip(".")
    if kind == "usage" and text and (count := _COUNT.fullmatch(text)):
        digits = re.sub(r"[,. ]", "", (count[1] or "1").replace("10^", "1e"))
        return f"{float(digits) * _MULTIPLES.get(count[2], 1):.0f}"
    if text.removeprefix("1 ") in _PERIOD_OF:
        return _PERIOD_OF[text.removeprefix("1 ")]
    return text if re.fullmatch(r"[a-z]+|\d+ days", text) else None


def _data_divisor_in(heading: str) -> str:
    """Or whatever else the price is for, which must not pass for a gigabyte."""
    amount, *divisors = re.split(_PER, re.sub(r"[_()\[\]]", " ", heading).strip())
    of_a_corner = r"(?i)to\b|destination|receiver|source|sender|from\b|location|region|$"
    divisors = [text.strip() for text in divisors if not re.match(of_a_corner, text)]
    divisors = divisors or [word for word in _data_words(amount) if re.fullmatch(_LIKE_DATA, word)]  # as in `price_tb`
    return "/".join(data_unit(text) or text.lower() for text in divisors)


def _divisor_in(heading: str, kind: str) -> str:
    divisors = [" ".join(text.lower().split()) for text in re.split(_PER, heading)[1:]]
    for words in map(str.split, divisors):
        for length in range(min(len(words), 4), 0, -1):
            per = _divisor(" ".join(words[:length]), kind) or ""
            if per in HOURS or per[:1].isdigit():
                return per
    if kind == "usage":  # per gigabyte, say, which must not pass for a price per call
        other = [text for text in divisors if not re.match(r"service|location|region|$", text)]
        count = re.search(rf"\b(?:\d+ ?[km]|thousand|million|billion) {_CALLS}", heading.lower())
        return other[0] if other else (count and _divisor(count[0], kind)) or ""
    words = heading.lower().split()
    rates = [_RATES[word][1:] for word in words if word in _RATES]
    adverbs = [_PERIOD_OF[word] for word in words if word in _PERIOD_OF and word.endswith(("ly", "annual"))]
    span = re.search(r"\b([1-9]\d*)[ -]?d(?:ays?)?\b", heading.lower())  # as in `requests_30d` or `last 7 days`
    spans = ["day" if span[1] == "1" else f"{span[1]} days"] if span and kind == "frequency" else []
    nouns = [word for word in words[1:] if word in HOURS and word != "s"]  # as in `price_month`
    return next(iter(rates + adverbs + spans + nouns), "")
