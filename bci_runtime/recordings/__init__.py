"""Read the recordings that users have, and write XDF."""
