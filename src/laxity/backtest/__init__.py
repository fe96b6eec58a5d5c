"""Replaying charging sessions against menus that roll forward through real prices."""
