"""A study's data, as the grid, the actuals and the scenarios of any hour."""
