"""Lab Streaming Layer: inlets, outlets and the player."""
