"""Service points' facts and their daily totals, kept in step: all that grows with the meters."""
