"""Our own branch and bound, over convex relaxations."""
