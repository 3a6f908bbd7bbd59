"""A command is a module with `SUMMARY`, `define(parser)` and `run(args)`.

All of them load for `--help`, so each imports what needs NumPy or JAX inside `run`.
"""

from jaxhl.cli.commands import compare, fit, models, posterior, regress, report, simulate

COMMANDS = {
    "fit": fit,
    "compare": compare,
    "regress": regress,
    "posterior": posterior,
    "simulate": simulate,
    "report": report,
    "models": models,
}
