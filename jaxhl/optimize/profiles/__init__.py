"""Profiles of any function of the point, followed out to their limits.

`pull` gives one point of a profile, `sides` lays out both sides of many, `following` moves each to
its goal, `branches` looks beyond that, and `limits` puts these together.
"""
