"""What is forecast: volume, returns and quotes."""
