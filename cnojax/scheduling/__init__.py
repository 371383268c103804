"""Loading over time, with minimum up and down times and a cost for each start."""
