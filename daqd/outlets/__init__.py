"""Ways out besides MQTT and the page."""
