"""The study's feeders, and their power flow."""
