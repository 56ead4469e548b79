"""The error that a failed solve raises. It stands alone, so that catching it loads no solver."""


class SolverError(RuntimeError):
    """The solver gave no usable solution.

    The message names the cause, such as an infeasible model or a time limit that was reached
    before any schedule had been found.
    """
