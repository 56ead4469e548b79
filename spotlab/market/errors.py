"""The error that a failed solve raises. It stands alone, so that catching it loads no solver."""


class SolverError(RuntimeError):
    """The solver gave no usable solution."""
