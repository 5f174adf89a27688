"""The parts of the bill. `kinds.py` lists them."""
