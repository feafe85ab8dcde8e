"""Reading what a job names. All is read before any work, so that a fault shows at once."""
