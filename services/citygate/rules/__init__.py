"""The tariff's arithmetic: no I/O, no clock, no async."""
