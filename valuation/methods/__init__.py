"""The actuarial methods, one to a file."""
