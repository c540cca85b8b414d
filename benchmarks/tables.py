"""Markdown tables of figures."""

from itertools import chain


def figure(value):
    import numpy as np  # here, so that long_log.py stays small while it measures memory

    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")


def print_table(caption, header, rows):
    """The caption may be None. Each row is printed as soon as ``rows`` yields it."""
    if caption:
        print(f"{caption}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print(flush=True)
