"""Downloads from the data providers that a job can name in place of files."""
