"""When forecasts are issued, how far they look, and which meters are late."""
