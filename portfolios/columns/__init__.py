"""What our columns are, and how others spell them."""
