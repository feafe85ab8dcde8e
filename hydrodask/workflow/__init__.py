"""Job settings, the steps of each kind of job, and the cluster that runs them."""
