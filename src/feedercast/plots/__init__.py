"""Figures. `style` holds the colours, and each other module draws one subject."""
