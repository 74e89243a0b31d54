"""`make bench`. Each figure is printed beside its comparison from the same run."""
