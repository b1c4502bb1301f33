"""What every reader shares: warnings, the names of states, and delimited text."""
