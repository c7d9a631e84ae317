"""What the pictures of a network need: a corridor with its vehicles, and places for a map."""
