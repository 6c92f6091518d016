"""What the first release computed and stored, which every later one must reproduce and open.

`inputs/` holds invented portfolios and tables, and `cases.py` the bases. The release wrote `figures/` and
`stored/` from them, through `regenerate.py`. Never write those two with the code under test.
"""
