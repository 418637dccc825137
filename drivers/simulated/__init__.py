"""A simulated range, and an emulator on it for each wire protocol."""
