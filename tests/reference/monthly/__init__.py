"""A slow, plain valuation by the month, as a chain over who is alive and what has happened to them.

It imports nothing from the product, and takes valid rows and bases only, as dictionaries. Times are in
months from issue. It knows the net level reserve, and no select tables, improvement or lists of cases.
"""
