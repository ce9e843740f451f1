"""Global search by many local solves."""
