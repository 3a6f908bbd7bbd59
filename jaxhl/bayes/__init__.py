"""Posteriors, by adaptive importance sampling from the sums that a fit compiles.

Samples are the first axis here, and draws the last.
"""
