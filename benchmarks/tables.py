"""Markdown tables of figures."""

import numpy as np


def figure(value):
    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")


def print_table(caption, header, rows):
    print(f"{caption}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
