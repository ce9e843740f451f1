"""Strategies that are built around other strategies."""
