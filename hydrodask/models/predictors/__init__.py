"""What a model reads besides its record, inside a block."""
