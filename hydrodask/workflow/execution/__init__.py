"""These modules carry out a job's steps on its cluster, so that a rerun does only what is left."""
