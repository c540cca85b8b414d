"""The arithmetic around each solve, in C that exported controllers use too.

Each part has a NumPy twin, which is the reference and runs where no compiler was at hand.
"""
