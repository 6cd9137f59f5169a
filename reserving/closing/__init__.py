"""What spans methods or dates: a close's jobs, back-tests, the movement and the total."""
