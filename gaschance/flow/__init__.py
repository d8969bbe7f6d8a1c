"""What one scenario does: flows, pressures, margins, the worst nomination, a ray's intervals."""
