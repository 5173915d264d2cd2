"""The tables of a scenario file: each key's type, range, default and meaning."""
