"""Figures. `style` and `colours` hold the look, and each other module draws one subject."""
