"""The rules that a plan must meet. `kinds.py` lists them."""

from wslap_deap.model.rules.stated import Rules

__all__ = ["Rules"]
