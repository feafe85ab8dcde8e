"""What a forecast reads besides its record: climate indices, the ocean and guidance."""
