"""What flexible electricity demand is worth, and the menu of payments that earns most from it."""
