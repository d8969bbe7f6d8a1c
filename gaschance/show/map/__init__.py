"""The parts of a map: where nodes go, how each element is drawn, and where its label fits."""
