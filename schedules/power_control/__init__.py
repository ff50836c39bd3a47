"""Beams and powers for streams that stand on the steps of a rate table, as `wmmse` is for Shannon rates.

`downlink` has one iteration, `tuning` chooses the steps with it, and `solo` gives each user's rate alone.
docs/model.md has the equations.
"""
