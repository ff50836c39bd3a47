"""Sweeps: run algorithms over many random deployments, and turn the results into figures."""
