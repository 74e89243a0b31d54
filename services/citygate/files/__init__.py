"""Reading inputs from files: `formats` give grids, `values` numbers and dates, `layouts` fields."""
