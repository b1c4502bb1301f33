"""Times symctmc and its peers on the same chains. Run `python -m benchmarks --help`."""
