"""Learning what customers ask from what they do."""
