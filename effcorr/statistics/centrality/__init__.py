"""Fine bins, their weights, and the centrality classes made of them."""
