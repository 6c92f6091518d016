"""Why the reserve moved between two runs."""
