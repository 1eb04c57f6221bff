"""The console and the participant's screen, in a browser."""
