"""A campaign in a terminal: prompts for the technician, and progress. All of it goes to stderr."""
