"""Files in, checked descriptions out."""
