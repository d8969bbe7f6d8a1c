"""Sizes past which input is refused before any memory is spent on it."""

FILE_BYTES = 512 * 2**20
UNPACKED_BYTES = 1024 * 2**20
NESTING = 32
NODES = 20_000
RANDOM_LOADS = 5_000
SAMPLES = 2**24
RAY_BYTES = 4 * 2**30
