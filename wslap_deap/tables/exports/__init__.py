"""Named readers. Each module recognises one producer's export by its structure, and lays it out as a list.

A module has `KINDS`, the tables that the export can be, and `read`, which gives None for any other file.
"""

from wslap_deap.tables.cells import Sheet
from wslap_deap.tables.exports import (
    azure_prices,
    cloudflare,
    focus,
    google_analytics,
    jaeger_zipkin,
    kiali,
    prometheus,
    search_console,
)
from wslap_deap.tables.exports.document import Document

_READERS = (jaeger_zipkin, kiali, prometheus, google_analytics, search_console, cloudflare, azure_prices, focus)


def recognised(document: Document) -> Sheet | None:
    found = (reader.read(document) for reader in _READERS if document.kind in reader.KINDS)
    return next(filter(None, found), None)
