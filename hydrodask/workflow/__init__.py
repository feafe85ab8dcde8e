"""The workflow reads a job file, runs the job on a cluster, and delivers its output.

Start at `runner.py`, which puts the stages of a run in order. `jobs` has a module for each kind of
job, `inputs` reads the files that a job names, `execution` keeps checkpoints, and `workers` manages
the cluster.
"""
