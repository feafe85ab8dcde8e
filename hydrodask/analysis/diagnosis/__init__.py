"""The diagnostics of any fitted model, at the few sites that a user names."""
