"""The paper's whole study: `python -m scoop experiments/run_all.py [options]`. See `--help`."""

from wslap_deap.cli.script import main

if __name__ == "__main__":
    main()
