"""Parse the command line, call the workflow, print."""
