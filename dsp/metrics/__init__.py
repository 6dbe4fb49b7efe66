"""Error rates: counted, and in theory."""
