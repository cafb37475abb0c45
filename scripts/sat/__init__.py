"""The two SAT solvers behind the bundled table, and the script that measures them."""
