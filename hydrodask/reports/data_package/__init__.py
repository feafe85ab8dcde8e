"""Makes tables stack in a database, and describes them in a Frictionless data package."""
