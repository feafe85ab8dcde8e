"""These modules read what a job names. All is read before any work, so that a fault shows early.

Start at `job_inputs.py`.
"""
