"""What messages, tables and stored documents look like, and their JSON Schema."""
