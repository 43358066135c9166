"""Feeders, case files and power flow."""
