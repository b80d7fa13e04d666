"""What the released studies had in common."""
