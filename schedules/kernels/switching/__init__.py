"""Subproblem (8) of the joint algorithm. `subproblem` is the entry point."""
