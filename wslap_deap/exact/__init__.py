"""Proven fronts and plans.

Both objectives are sums over services and no rule links two services, so every Pareto-optimal plan is one
Pareto-optimal choice per service. Each service is searched alone, and the results are merged.
"""
