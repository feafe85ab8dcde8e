"""Adding files to a store: reading them as its own were read, joining them, and checking them."""
