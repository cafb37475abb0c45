"""Running real solvers: timing them, and sharing time among them as a method decides."""
