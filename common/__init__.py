"""What every other package may use: errors, notices, wording, units, months, levels' names, signals and threads."""
