"""What a model does: equilibria, stability, cycles, bifurcations and chaos."""
