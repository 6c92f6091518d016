"""From checked rows to lives and legs."""
