"""Newton's method in the weights alone, for convex objectives under linear constraints."""
