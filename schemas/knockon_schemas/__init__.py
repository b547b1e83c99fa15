"""Messages, tables and the outside formats that they are read from."""
