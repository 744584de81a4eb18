"""Road networks, and the driving times and routes on them."""
