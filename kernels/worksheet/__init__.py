"""Worksheets: formulas that are written once in plain Python, and then worked out for many policies.

Arithmetic on a `Cell` does not compute anything. It records a formula, and `program.py` lists the formulas
that some results need, each once and in the outermost loop that it can be in. A program is then run for a
block of policies at a time, either by the kernel in `interpreter.py` or as the machine code of
`machine_code.py`. The two do the same operations, so they give the same bits.
"""
