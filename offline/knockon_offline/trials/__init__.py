"""The closed loop: simulated days with the engine's advice obeyed, against the same days without."""
