"""Whether answers and their errors are what they say."""
