"""Arithmetic that gives the same bits everywhere. Both the rules and the backends build on it."""
