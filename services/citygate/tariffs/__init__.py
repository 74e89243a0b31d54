"""Tariffs as YAML: the shipped ones, and how a file is read."""
