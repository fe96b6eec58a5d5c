"""Appliances and thermostats on an MQTT broker, with Home Assistant discovery."""
