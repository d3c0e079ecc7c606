"""What is drawn on the canvas, and what the mouse and the keys do there."""
