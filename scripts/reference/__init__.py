"""Plain implementations that share no numerical code with the package.

The tests check the engine against them, and the benchmark times it against them.
"""
