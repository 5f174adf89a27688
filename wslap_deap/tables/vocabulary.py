"""The words by which headings are recognised. Each string is a set of words, which stand for their plurals too."""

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
VALUES |= {"capacity": "capacity", "payload": "payload", "transfer": f"transfer {VALUES['cost']}"}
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
