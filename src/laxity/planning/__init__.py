"""From tables to menus and schedules: what the commands and the backtest have in common."""
