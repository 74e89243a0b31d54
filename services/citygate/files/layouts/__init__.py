"""From a grid's columns to the fields of an input."""
