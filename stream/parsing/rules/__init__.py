"""What each row means, as far as the row itself shows."""
