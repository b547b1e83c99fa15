"""The engine, and the service and web server around it."""
