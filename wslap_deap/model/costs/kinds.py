"""Every cost term, by the name of its table."""

from wslap_deap.model.costs.prices import Copies, Fee, Usage
from wslap_deap.model.terms import CostTerm

COSTS: dict[str, CostTerm] = {term.name: term for term in (Copies(), Fee(), Usage())}
