"""The parts of `experiments/benchmark.py`: its rows, their gauges, and the programs that it compares with."""
