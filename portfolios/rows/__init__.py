"""A batch of rows, its checks and its rejects."""
