"""What customers ask for their laxity, how much of it they have, and what they choose."""
