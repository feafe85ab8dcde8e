"""What a bulletin's run.json holds so that it can be made again, and how it becomes a job."""
