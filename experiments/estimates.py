"""Print the tables of docs/places.md: `python experiments/estimates.py --data DIR`."""

from derivation.estimates import main

if __name__ == "__main__":
    main()
