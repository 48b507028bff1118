"""Errors, types, settings, tables and limits: what every other room may use."""
