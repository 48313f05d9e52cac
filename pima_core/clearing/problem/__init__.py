"""The clearing problem as plain data: columns, rows and a staircase for each."""
