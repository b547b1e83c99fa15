"""The service on Kafka. runtime.py is the loop, and broker.py makes the clients that every other module uses."""
