"""The self-test, tuning and sweeps, with no terminal."""
