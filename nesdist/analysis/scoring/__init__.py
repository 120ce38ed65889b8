"""From stored points to each trial's measures."""
