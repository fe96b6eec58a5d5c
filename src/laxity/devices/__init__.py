"""Real devices, behind the service's gateway: OCPP chargers, MQTT appliances, and simulated ones."""
