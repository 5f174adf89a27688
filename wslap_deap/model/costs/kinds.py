"""Every cost term, by the name of its table."""

from wslap_deap.model.costs.capacity import Capacity
from wslap_deap.model.costs.prices import Copies, Fee, Usage
from wslap_deap.model.costs.transfer import Transfer
from wslap_deap.model.terms import CostTerm

BUILT_IN_COSTS: list[CostTerm] = [Copies(), Fee(), Usage(), Capacity(), Transfer()]
COSTS = {term.name: term for term in BUILT_IN_COSTS}
