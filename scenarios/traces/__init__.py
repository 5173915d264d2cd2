"""Readers of users' own channel and traffic files."""
