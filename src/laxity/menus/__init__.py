"""Menus of payments: how they are designed, checked and scored."""
