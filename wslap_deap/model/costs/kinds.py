"""Every cost term, by the name of its table."""

from wslap_deap.model.costs.prices import Copies, Fee, Usage
from wslap_deap.model.terms import CostTerm

BUILT_IN_COSTS: list[CostTerm] = [Copies(), Fee(), Usage()]
COSTS = {term.name: term for term in BUILT_IN_COSTS}
