"""`knockon demo`: train on a railway's earlier days, and replay its later ones through the real service."""
