"""The study as a script that `python -m scoop` may start. Import it before anything that imports NumPy."""

import argparse

from wslap_deap.cli.arguments import add_study_flags
from wslap_deap.cli.main import run
from wslap_deap.study import pool

pool.prepare()  # SCOOP's workers import the script, and never call its main


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="run_all.py", description="Run or resume the paper's study.", allow_abbrev=False
    )
    add_study_flags(parser)
    parser.set_defaults(command="study")
    pool.run_script(lambda: run(parser.parse_args()))
