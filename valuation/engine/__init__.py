"""One batch of policies, through binding and the methods to its figures."""
