"""Running one job on many files, unattended."""
