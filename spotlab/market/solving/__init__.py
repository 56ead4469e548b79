"""A linopy model as flat arrays, and the solvers that take them."""
