"""Proofs for services that depend on each other, by bi-objective branch and bound.

The search's archive leaves *local upper bounds*: corners of the cost-latency plane under which a better plan would lie
(`upper_bounds.py`). A node holds the plans of a *domain* (`domain.py`). A Lagrangian relaxation proves lines under them
(`relaxation.py`), whose multipliers an ascent raises (`ascent.py`), steered by a fractional plan (`primal.py`). A node
whose lines clear every local upper bound is pruned; those left when the work ends give the bound (`tree.py`).
"""
