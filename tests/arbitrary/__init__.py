"""Seeded arbitrary input. test_arbitrary_input.py runs this package with Numba's bounds checks on."""
