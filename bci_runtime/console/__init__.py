"""What the operator and the participant see."""
