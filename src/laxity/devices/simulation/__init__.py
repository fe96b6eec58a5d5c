"""Made-up chargers and appliances, which know the service only through its protocols."""
