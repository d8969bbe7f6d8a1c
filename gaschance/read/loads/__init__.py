"""From the loads that a source states to the demand of a case."""
