"""Benchmarks of solvers on portfolio models."""
