"""The search that suits an instance."""

from ..._backends.backend import Backend
from ..._base.settings import Settings
from ..known.ledger import Ledger
from .covering.search import CoveringSearch
from .search import Counts, Search
from .transport.search import TransportSearch


def new_search(ledger: Ledger, backend: Backend, settings: Settings, counts: Counts) -> Search:
    search = TransportSearch if ledger.instance.has_transport else CoveringSearch
    return search(ledger, backend, settings.gap / 100, settings.seed, counts)
