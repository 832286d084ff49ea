"""Which arm takes which lump. A strategy only proposes."""
