"""The parts of the Box-Jenkins method that `sarima` and its relatives share."""
