"""From paths or a frame to batches."""
