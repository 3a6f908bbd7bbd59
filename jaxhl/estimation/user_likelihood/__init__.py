"""A user's own log-likelihood, for `hl.maximize`: `tracing` compiles it, and `problem` hands it to
the solver, in the `coordinates` of its parameters' ranges."""
