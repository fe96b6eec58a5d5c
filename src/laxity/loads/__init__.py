"""Kinds of load. Each says what every mode is worth, and when a request should run."""
