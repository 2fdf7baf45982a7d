"""From estimates to what the policies in force will claim."""
